import type { JSX } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { client } from '../api.js';
import type { Answer } from '../api.js';
import { formatNumber, formatTime } from '../format.js';
import { updateLocation } from '../location.js';
import { Problem, Switch } from '../parts.js';
import type { Layout } from './layout.js';
import { describe, select } from './selection.js';
import type { Selection } from './selection.js';

const TYPING_PAUSE_MILLIS = 350;

export function Search({ field, words = '' }: { field: string; words?: string }): JSX.Element {
  const [typed, setTyped] = useState(words);
  useEffect(() => setTyped(words), [words]);
  useEffect(() => {
    const timer = setTimeout(() => typed !== words && updateLocation({ q: typed }), TYPING_PAUSE_MILLIS);
    return () => clearTimeout(timer);
  }, [typed]);
  return (
    <input
      type="search"
      aria-label={`Search ${field}`}
      placeholder={`Search ${field} for whole words`}
      value={typed}
      onInput={(event) => setTyped(event.currentTarget.value)}
      onKeyDown={({ key }) => key === 'Enter' && updateLocation({ q: typed })}
    />
  );
}

export function Trickle({ route }: { route: string }): JSX.Element {
  const [isOn, setIsOn] = useState(false);
  const [error, setError] = useState<Error>();
  useEffect(() => {
    const timer = isOn
      ? setInterval(
          () => void client.post(route, {}).catch((cause: Error) => (setIsOn(false), setError(cause))),
          1000,
        )
      : undefined;
    return () => clearInterval(timer);
  }, [isOn]);
  return (
    <>
      <Switch label="Add generated records" isOn={isOn} onChange={setIsOn} />
      <Problem error={isOn ? undefined : error} />
    </>
  );
}

export function Chips({
  selection,
  layout: { regions },
}: {
  selection: Selection;
  layout: Layout;
}): JSX.Element {
  // A county is picked within its state.
  const cleared = (field: string): string[] =>
    field === regions?.state && regions.county ? [field, regions.county] : [field];
  return (
    <div class="chips">
      {[...selection].map(([field, pick]) => (
        <button
          key={field}
          aria-label={`Remove the filter on ${field}`}
          onClick={() =>
            select(selection, ...cleared(field).map((name): [string, undefined] => [name, undefined]))
          }
        >
          <span>{field}</span> <b>{describe(pick)}</b> ×
        </button>
      ))}
      {selection.size > 1 && (
        <button class="quiet" onClick={() => updateLocation({ where: undefined })}>
          Clear all
        </button>
      )}
    </div>
  );
}

/** How far the answer has come; and once it is whole, how long it took and what gave it. */
export function Timing({
  answer: { frame, millis, isCurrent, isLate, error },
}: {
  answer: Answer<unknown>;
}): JSX.Element {
  // During a drag the next request is always on its way, so the last timing stays unless that one is late.
  const isWaiting = !frame || (!isCurrent && isLate);
  const progress = isWaiting ? 0 : (frame.progress ?? 1);
  const { trace, timeInterval } = frame ?? {};
  const views = trace?.views.length ?? 0;
  const source = trace?.cached
    ? 'the cache'
    : views > 0
      ? `${views} ${views === 1 ? 'view' : 'views'}`
      : 'the records';
  let text = millis === undefined ? 'Updated live' : `${formatNumber(Math.round(millis))} ms, from ${source}`;
  if (progress < 1)
    text = `Partial: ${Math.floor(100 * progress)}%, since ${formatTime(timeInterval?.start ?? 0).slice(0, 10)}`;
  if (isWaiting) text = error ? 'Not current' : 'Loading…';
  return (
    <p class={progress < 1 ? 'timing partial' : 'timing'} title={trace?.views.join('\n')}>
      <progress value={progress} aria-label="Share of the records covered" />
      <span>{text}</span>
    </p>
  );
}
