import type { JSX } from 'preact';
import { useMemo } from 'preact/hooks';
import type { Query, Row } from '../../../src/client/index.js';
import { formatTime } from '../format.js';
import { Bars, PLOT_AREA } from './bars.js';
import type { Bar } from './bars.js';
import { Brush } from './brush.js';
import type { Panel, View } from './panel.js';
import { select } from './selection.js';
import type { Selection } from './selection.js';

type Times = [number, number];

const [SECOND, MINUTE, HOUR, DAY] = [1000, 60_000, 3_600_000, 86_400_000];
const MOST_BARS = 240;
const BINS = [
  { unit: 'second', x: 1, millis: SECOND },
  { unit: 'second', x: 10, millis: 10 * SECOND },
  { unit: 'minute', x: 1, millis: MINUTE },
  { unit: 'minute', x: 15, millis: 15 * MINUTE },
  { unit: 'hour', x: 1, millis: HOUR },
  { unit: 'hour', x: 6, millis: 6 * HOUR },
  { unit: 'day', x: 1, millis: DAY },
  { unit: 'week', x: 1, millis: 7 * DAY },
  { unit: 'month', x: 1, millis: 30 * DAY },
  { unit: 'year', x: 1, millis: 365 * DAY },
  { unit: 'year', x: 50, millis: 50 * 365 * DAY },
] as const;

type Bin = (typeof BINS)[number];

function binFor([start, end]: Times, mostBars: number): Bin {
  return BINS.find(({ millis }) => (end - start) / millis <= mostBars) ?? BINS.at(-1)!;
}

function barsOf(rows: readonly Row[], { unit, x, millis }: Bin): Bar[] {
  return rows.flatMap(({ time, value }) => {
    const start = new Date(time as string);
    const months = unit === 'year' ? 12 * x : unit === 'month' ? x : 0;
    const to = months > 0 ? new Date(start).setUTCMonth(start.getUTCMonth() + months) : +start + millis;
    return value === null ? [] : [{ from: +start, to, value: Number(value), label: formatTime(+start) }];
  });
}

interface TimelineProps {
  readonly field: string;
  readonly span: Times;
  readonly range?: Times;
  readonly bins: readonly [Bin, Bin];
  readonly results: Row[][];
  readonly selection: Selection;
}

function Timeline({
  field,
  span,
  range,
  bins,
  results: [whole, part],
  selection,
}: TimelineProps): JSX.Element {
  const overview = useMemo(() => barsOf(whole!, bins[0]), [whole]);
  const detail = useMemo(() => (part ? barsOf(part, bins[1]) : overview), [part, overview]);
  // Live records may lie beyond the span that the page began with.
  const domain: Times = [
    Math.min(span[0], overview[0]?.from ?? Infinity),
    Math.max(span[1], overview.at(-1)?.to ?? -Infinity),
  ];
  const grain = Math.min(DAY, binFor(domain, 5000).millis);
  const timeAt = (share: number): number =>
    Math.round((domain[0] + share * (domain[1] - domain[0])) / grain) * grain;
  const shareOf = (time: number): number =>
    Math.min(1, Math.max(0, (time - domain[0]) / (domain[1] - domain[0])));
  const pick = selection.get(field);
  const picked = pick && 'times' in pick ? pick.times : undefined;
  return (
    <>
      <Bars bars={detail} domain={range ?? domain} height={150} label="The picked time" isTime />
      <Bars bars={overview} domain={domain} height={76} label="All time" isTime isMuted>
        {!picked && <span class="hint">Drag here to pick a time</span>}
        <Brush
          label="Time"
          axes={1}
          style={PLOT_AREA}
          spans={picked && [[shareOf(picked[0]), shareOf(picked[1])]]}
          describe={(share) => formatTime(timeAt(share))}
          onChange={([shares] = []) => {
            const times = shares?.map((share) => timeAt(share)) as Times | undefined;
            select(selection, [field, times && times[0] < times[1] ? { times } : undefined]);
          }}
        />
      </Bars>
    </>
  );
}

/** All time under a brush, and the brushed time in bins that suit it. */
export function timelinePanel(
  { measure, selection, queryWithout }: View,
  field: string,
  span: Times,
  records: number,
): Panel {
  const pick = selection.get(field);
  const range = pick && 'times' in pick ? pick.times : undefined;
  const barsFor = (share: number): number => Math.min(MOST_BARS, Math.max(30, records * share * 1.05));
  const bins = [
    binFor(span, barsFor(1)),
    binFor(range ?? span, barsFor(range ? (range[1] - range[0]) / (span[1] - span[0]) : 1)),
  ] as const;
  const binned = (query: Query, { unit, x }: Bin): Query => ({
    ...query,
    group: {
      by: [{ field, apply: { name: 'interval', args: { unit, x } }, as: 'time' }],
      aggregate: [measure.aggregate],
    },
  });
  const { unit, x } = bins[1];
  return {
    id: 'timeline',
    field,
    title: `${measure.label} by ${x === 1 ? unit : `${x} ${unit}s`} (UTC)`,
    size: 'full',
    queries: [binned(queryWithout(field), bins[0]), ...(range ? [binned(queryWithout(), bins[1])] : [])],
    draw: (results, newest) => <Timeline {...{ field, span, range, bins, results }} selection={newest} />,
  };
}
