import { memoizedBy, sumOf } from '../../base/collections.js';
import type { Json } from '../../base/json.js';
import { alignedInward, overlap, subtract } from '../../base/ranges.js';
import type { Ranges, TimeRange } from '../../base/ranges.js';
import type { Query } from '../../dsl/query.js';
import type { Columns } from '../../engines/engine.js';
import type { Expr } from '../../sqlpp/tree.js';
import { fits, GRAINS } from '../views/grain.js';
import { testerOf } from '../views/implication.js';
import { matchRollup, timeBinOf } from '../views/match.js';
import { widened } from '../views/router.js';
import type { Need } from '../views/shape.js';
import { finisherOf } from './finisher.js';
import type { Finisher } from './finisher.js';

import type { ResidentRollup } from './rollup.js';
import { onlyCounts, Tally } from './tally.js';
import type { Reading, TimeKey } from './tally.js';

const ROWS_FOR_MATCH = 30;

/** How a query is answered from memory. The engine computes `edges`, the time that no resident covers. */
export interface MemoryPlan {
  readonly reads: readonly { readonly resident: ResidentRollup; readonly ranges: Ranges }[];
  readonly edges: Ranges;
  /** At most how many rows are merged one by one, since bins of time cut through the blocks. */
  rowsMerged(): number;
  /** Merges after `turn`, while the engine works. Gives nothing if the answer is too large, or if doubles cannot hold it exactly. */
  run(
    signal: AbortSignal,
    turn?: Promise<void>,
    edges?: Promise<Columns | undefined>,
  ): Promise<Json[] | undefined>;
}

type ResidentReading = Reading & { readonly resident: ResidentRollup };

/** The index among a rollup's keys of a column that is not its time. */
function keyIndex(column: Expr): number {
  return column.kind === 'field' ? Number(column.name.slice(1)) - 1 : -1;
}

/** How all of a resident would be read for `need`, if it can be. */
function readingOf(
  need: Need,
  resident: ResidentRollup,
  span: TimeRange,
  timeKey?: TimeKey,
): ResidentReading | undefined {
  const { shape, chunks, groups, coverage: ranges } = resident;
  const match = chunks.length > 0 && matchRollup(need, shape, span);
  if (!match) return undefined;
  const keys = match.keys.filter((_, i) => i !== timeKey?.index).map(keyIndex);
  const tests = match.residual.map((condition) => ({
    key: keyIndex(condition.subject),
    holds: testerOf(condition)!,
  }));
  const isPlain =
    keys.every((key) => key >= 0) && tests.every(({ key, holds }) => key >= 0 && holds !== undefined);
  const states = match.states.map((state) => resident.placeOf(state));
  return isPlain ? { resident, chunks, groups, ranges, keys, tests, states } : undefined;
}

/** About how many rows are merged for each millisecond that is read. Bins of time cut through merged blocks. */
function costOf(reading: ResidentReading, span: TimeRange, timeKey?: TimeKey): number {
  const { resident, chunks, groups, ranges } = reading;
  const rows = sumOf(chunks, ({ times }) => (timeKey ? times.length : Math.min(times.length, groups.size)));
  // Bins leave the two ends of a brush to another resident, whose groups must then be matched with theirs.
  const matching = resident.shape.grain > 1 ? ROWS_FOR_MATCH * groups.size : 0;
  return onlyCounts(reading)
    ? 0
    : (rows + matching) / (1 + sumOf(overlap(ranges, [span]), ({ start, end }) => end - start));
}

/** How the merged groups of `need` become the answer, if this process can do that. */
const endingOf = memoizedBy(
  ({ groups, order, output }: Query, { part }: Need, span: TimeRange) => [part, groups!, order, output, span],
  (query, need, span): { timeKey?: TimeKey; finish: Finisher } | undefined => {
    const grouping = need.part.grouping!;
    const [timeKey, ...otherTimeKeys] = grouping.keys.flatMap((key, index): TimeKey[] => {
      const bin = timeBinOf(key, need);
      return bin ? [{ index, bin, step: GRAINS.find((grain) => fits(grain, bin, span)) ?? 0 }] : [];
    });
    const finish =
      otherTimeKeys.length === 0 && timeKey?.step !== 0 && finisherOf(query, grouping, timeKey?.index);
    return finish ? { timeKey, finish } : undefined;
  },
);

/** How each of `residents` that can would be read, the cheapest first. A brush changes none of that. */
const readingsOf = memoizedBy<[readonly ResidentRollup[], Need, TimeRange, TimeKey?], ResidentReading[]>(
  (residents, { part, rows }, span) => [residents, part, rows.conditions, span],
  (residents, need, span, timeKey) =>
    residents
      .flatMap((resident) => readingOf(need, resident, span, timeKey) ?? [])
      .sort((a, b) => costOf(a, span, timeKey) - costOf(b, span, timeKey)),
);

/** Nothing for a query that only an engine can merge or finish; otherwise a plan, perhaps with no reads. */
export function planInMemory(
  query: Query,
  needs: readonly Need[],
  residents: readonly ResidentRollup[],
  span: TimeRange,
): MemoryPlan | undefined {
  const [need] = needs as [Need];
  const { grouping } = need.part;
  if (
    !grouping ||
    needs.length > 1 ||
    query.total ||
    query.spec.group?.append?.length ||
    query.groups!.joins.length > 0
  )
    return undefined;
  const ending = endingOf(query, need, span);
  if (!ending) return undefined;
  const { timeKey, finish } = ending;

  let left = widened(query.rows.range, span);
  const reads: ResidentReading[] = [];
  for (const reading of readingsOf(residents, need, span, timeKey)) {
    if (left.length === 0) break;
    const ranges = alignedInward(overlap(left, reading.ranges), reading.resident.shape.grain);
    if (ranges.length === 0) continue;
    reads.push({ ...reading, ranges });
    left = subtract(left, ranges);
  }
  return {
    reads,
    edges: left.filter(({ start, end }) => start < span.end && end > span.start),
    rowsMerged: () =>
      sumOf(
        reads.filter((reading) => timeKey && !onlyCounts(reading)),
        ({ chunks, ranges }) =>
          sumOf(chunks, ({ valid, times }) => (overlap(valid, ranges).length > 0 ? times.length : 0)),
      ),
    async run(signal, turn, edges) {
      const alike = reads.find(
        ({ resident, keys }) =>
          keys.length === resident.shape.keys.length && keys.every((key, i) => key === i),
      );
      const tally = new Tally(
        grouping.states.map(({ kind }) => kind),
        grouping.keys.length,
        timeKey,
        alike?.groups,
      );
      const merge = async (): Promise<boolean> => {
        await turn;
        for (const reading of reads) if (!(await tally.add(reading, signal))) return false;
        return true;
      };
      const [columns, fits] = await Promise.all([edges, merge()]);
      return fits && (!columns || tally.addColumns(columns)) ? finish(tally, query) : undefined;
    },
  };
}
