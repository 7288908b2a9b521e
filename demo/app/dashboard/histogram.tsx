import type { JSX } from 'preact';
import { useMemo } from 'preact/hooks';
import type { Row } from '../../../src/client/index.js';
import { formatNumber } from '../format.js';
import { Bars, PLOT_AREA } from './bars.js';
import type { Bar } from './bars.js';
import { Brush } from './brush.js';
import type { Spread } from './layout.js';
import { COUNT } from './panel.js';
import type { Panel, View } from './panel.js';
import { describe, select } from './selection.js';
import type { Range, Selection } from './selection.js';
import { binOf, edgeOf, roundStep } from './steps.js';

const WANTED_BARS = 32;

interface Scale {
  readonly step: number;
  readonly first: number;
  readonly count: number;
}

function Histogram({
  field,
  scale,
  rows,
  selection,
}: {
  field: string;
  scale: Scale;
  rows: Row[];
  selection: Selection;
}): JSX.Element {
  const { step, first, count } = scale;
  const edge = (index: number): number => edgeOf(first + index, step);
  // The outer bars take all that lies beyond them, so their outer ends are open.
  const rangeOf = (from: number, to: number): Range => [
    from <= 0 ? null : edge(from),
    to >= count ? null : edge(to),
  ];
  const bars = useMemo(() => {
    const totals = new Array<number>(count).fill(0);
    const overflows = new Set<number>();
    for (const { bin, value } of rows.filter((row) => row.bin !== null)) {
      const place = Math.round(Number(bin) / step) - first;
      const index = Math.min(count - 1, Math.max(0, place));
      totals[index]! += Number(value);
      if (index !== place) overflows.add(index);
    }
    return totals.map((value, i): Bar => ({
      from: edge(i),
      to: edge(i + 1),
      value,
      isOverflow: overflows.has(i),
      label: count > 1 ? describe({ range: rangeOf(i, i + 1) }) : 'all',
    }));
  }, [rows]);
  const pick = selection.get(field);
  const shareOf = (end: number | null, open: number): number =>
    end === null ? open : Math.min(1, Math.max(0, (end / step - first) / count));
  return (
    <Bars bars={bars} domain={[edge(0), edge(count)]} height={250} label={`Records by ${field}`}>
      <Brush
        label={field}
        axes={1}
        style={PLOT_AREA}
        keyStep={1 / count}
        spans={pick && 'range' in pick ? [[shareOf(pick.range[0], 0), shareOf(pick.range[1], 1)]] : undefined}
        describe={(share) => formatNumber(edge(Math.round(share * count)))}
        onChange={([shares = [0, 1]] = []) => {
          const from = Math.min(count - 1, Math.round(shares[0] * count));
          const range = rangeOf(from, Math.max(from + 1, Math.round(shares[1] * count)));
          select(selection, [field, range.every((end) => end === null) ? undefined : { range }]);
        }}
      />
    </Bars>
  );
}

export function histogramPanel({ queryWithout }: View, field: string, { low, high, isWhole }: Spread): Panel {
  const step = Math.max(roundStep((high - low || 1) / WANTED_BARS), isWhole ? 1 : 0);
  const first = binOf(low, step);
  const scale = { step, first, count: binOf(high, step) - first + 1 };
  const by = [{ field, apply: { name: 'bin', args: { scale: step, mode: 'floor' } } as const, as: 'bin' }];
  return {
    id: `histogram ${field}`,
    field,
    title: `Records by ${field}`,
    size: 'quarter',
    queries: [{ ...queryWithout(field), group: { by, aggregate: [COUNT.aggregate] } }],
    draw: ([rows], selection) => <Histogram {...{ field, scale, selection }} rows={rows!} />,
  };
}
