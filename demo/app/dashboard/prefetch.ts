import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import { stringifyJson } from '../../../src/client/index.js';
import type { Query } from '../../../src/client/index.js';
import { client } from '../api.js';
import type { Presence } from '../parts.js';
import type { Panel } from './panel.js';

interface Attention {
  readonly id: string;
  readonly by: 'pointer' | 'focus';
}

/**
 * Hints at the chart that the pointer or the focus last entered, so that the server indexes its field before the first
 * move. `filteredBy` gives the queries that a pick in a field filters. Returns the listeners for a chart's card.
 */
export function usePrefetch(
  panels: readonly Panel[],
  filteredBy: (field: string) => Query[],
  connection: number,
): (id: string) => Presence {
  const [attention, setAttention] = useState<Attention>();
  const field = panels.find(({ id }) => id === attention?.id)?.field;
  const lastSent = useRef<string>(undefined);
  useLayoutEffect(() => {
    if (field === undefined) return;
    const batch = filteredBy(field);
    // A new socket has no hint yet.
    const key = stringifyJson([connection, field, batch]);
    if (key !== lastSent.current) client.prefetch({ batch }, field);
    lastSent.current = key;
  });

  return (id) => {
    const enter = (by: Attention['by']) => () =>
      setAttention((last) => (last?.id === id ? last : { id, by }));
    const leave = (by: Attention['by']) => () =>
      setAttention((last) => (last?.id === id && last.by === by ? undefined : last));
    // A touch is a pointer that enters as it lands.
    return {
      onPointerEnter: enter('pointer'),
      onPointerLeave: leave('pointer'),
      onFocusIn: enter('focus'),
      onFocusOut: leave('focus'),
    };
  };
}
