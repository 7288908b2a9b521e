import { sumOf } from '../../base/collections.js';
import { hull } from '../../base/ranges.js';
import type { TimeRange } from '../../base/ranges.js';
import { newestPart } from '../../catalog/statistics.js';
import { textOf } from '../../dsl/fields.js';
import { hasKeyword } from '../../dsl/predicate.js';
import { listsNewestFew } from '../../dsl/query.js';
import type { Query } from '../../dsl/query.js';
import { timeOf } from '../../dsl/resolve-rows.js';
import type { Kept } from '../../engines/engine.js';
import type { Expr } from '../../sqlpp/tree.js';
import { SIDE_BY_SIDE } from '../execution.js';
import type { Execution } from '../execution.js';
import type { Frame } from '../frame.js';
import type { Planner } from '../planner.js';
import { shareScan } from '../shared-scan.js';
import { EngineAccumulator, MemoryAccumulator } from './accumulator.js';
import type { Accumulator } from './accumulator.js';
import { fitsAtOnce, Pacer } from './pacer.js';

// The share of the first frame's budget that may go to waiting for an index or a listing.
const WAITING_SHARE = 0.5;

/** Goes through time from newest to oldest, and yields the exact answer so far about every `budget` milliseconds. */
export async function* progressively(
  execution: Execution,
  queries: readonly Query[],
  budget: number,
  inDeltas: boolean,
): AsyncGenerator<Frame> {
  const [{ planner, trace }, started] = [execution, performance.now()];
  const { rates, cache, isOn } = planner.state;
  const extent = hull(queries.flatMap((query) => planner.extentOf(query) ?? [])) ?? emptyAt(queries[0]!);
  await awaitIndexes(execution, queries, WAITING_SHARE * budget);
  await tryListings(execution, queries, WAITING_SHARE * budget - (performance.now() - started));
  const slow = queries.filter((query) => !planner.isQuick(query));
  const measures = new Map(slow.map((query) => [query, planner.workOf(query)]));
  const workOf = (some: readonly Query[], range: TimeRange): number =>
    sumOf(some, (query) => measures.get(query)?.(range) ?? 0);
  const totalWork = workOf(queries, extent);
  const workload = slow.map((query) => [query, planner.plan(query).kind] as const);
  const knownRate = totalWork > 0 ? rates.of(workload) : undefined;
  const wasBuilding = slow.some((query) => awaitsIndex(planner, query));
  if (totalWork === 0 || (!wasBuilding && fitsAtOnce(totalWork, budget, knownRate))) {
    const results = await execution.answerAll(queries);
    if (totalWork > 0 && !fitsAtOnce(totalWork, budget))
      rates.note(workload, (performance.now() - started) / totalWork);
    yield { results, timeInterval: extent, progress: 1 };
    return;
  }

  const accumulators = await Promise.all(
    queries.map((query, i) => accumulatorOf(execution, query, i, inDeltas)),
  );
  const unsliced = await Promise.all(
    queries.map(async (query, i) => (accumulators[i] ? [] : execution.answer(query))),
  );
  const pacer = new Pacer(budget, totalWork, knownRate);
  let [frameStart, cursor, busy] = [started, extent.end, 0];
  while (cursor > extent.start) {
    if (wasBuilding && !inDeltas && slow.every((query) => planner.isQuick(query) || listsNewestFew(query))) {
      yield { results: await execution.answerAll(queries), timeInterval: extent, progress: 1 };
      return;
    }
    const open = accumulators.filter((accumulator) => accumulator?.isComplete === false) as Accumulator[];
    const openQueries = open.map(({ query }) => query);
    const workIn = (range: TimeRange): number => workOf(openQueries, range);
    const unread = { start: extent.start, end: cursor };
    const remaining = workIn(unread);
    const work = remaining === 0 ? 0 : pacer.nextSlice(performance.now() - frameStart, remaining);
    if (work !== undefined) {
      const slice = work >= remaining ? unread : newestPart(unread, work, workIn);
      const sliceStart = performance.now();
      const keep = (search: Expr): Promise<Kept> => planner.snapshot.keep(search, execution.signal);
      const inEngine = open.filter((accumulator) => accumulator instanceof EngineAccumulator);
      await shareScan(
        planner,
        inEngine.map(({ query }) => query),
        keep,
        slice,
      );
      cursor = slice.start;
      await Promise.all(open.map((accumulator) => accumulator.add(slice, cursor === extent.start)));
      pacer.sliceTook(workIn(slice), performance.now() - sliceStart);
      if (cursor > extent.start) continue;
    }

    const finishStart = performance.now();
    const results = await Promise.all(
      accumulators.map(async (accumulator, i) => {
        if (accumulator) return accumulator.frame();
        return inDeltas ? unsliced[i]!.splice(0) : unsliced[i]!;
      }),
    );
    pacer.frameTook(performance.now() - finishStart);
    const timeInterval = { start: cursor, end: extent.end };
    const share = Math.min(0.999, workOf(queries, timeInterval) / totalWork);
    if (cursor === extent.start) {
      if (!wasBuilding) rates.note(workload, (busy + performance.now() - frameStart) / totalWork);
      for (const [i, query] of queries.entries()) {
        if (accumulators[i] instanceof EngineAccumulator) trace.spent(query, performance.now() - started);
        if (isOn && !inDeltas) cache.set(planner.keyOf(query), results[i]!);
      }
    }
    busy += performance.now() - frameStart;
    yield { results, timeInterval, progress: cursor > extent.start ? share : 1 };
    frameStart = performance.now();
  }
}

function awaitsIndex(planner: Planner, query: Query): boolean {
  const plan = planner.plan(query);
  return (
    'index' in plan &&
    plan.index !== undefined &&
    planner.state.indexes.allows(plan.index) &&
    !planner.isQuick(query)
  );
}

/** Starts the indexes that the plans read. Those that take longer than `millis` are left to later requests. */
async function awaitIndexes(execution: Execution, queries: readonly Query[], millis: number): Promise<void> {
  const { planner } = execution;
  const builds = queries
    .filter((query) => awaitsIndex(planner, query))
    .map((query) => execution.buildIndex(query, planner.plan(query)).catch(() => undefined));
  if (builds.length === 0) return;
  let timer: NodeJS.Timeout | undefined;
  await Promise.race([Promise.all(builds), new Promise((resolve) => (timer = setTimeout(resolve, millis)))]);
  clearTimeout(timer);
}

/** The newest records are mostly found at once. Where all else is quick, they get `millis` to be found and cached. */
async function tryListings(execution: Execution, queries: readonly Query[], millis: number): Promise<void> {
  const { planner, signal } = execution;
  const slow = queries.filter((query) => !planner.isQuick(query));
  if (slow.length === 0) return;
  if (!planner.state.isOn || millis <= 0 || slow.length === queries.length || !slow.every(listsNewestFew))
    return;
  const attempt = new AbortController();
  const stop = (): void => attempt.abort();
  const timer = setTimeout(stop, millis);
  signal.addEventListener('abort', stop);
  await Promise.allSettled(slow.map((query) => execution.under(attempt.signal).answer(query)));
  signal.removeEventListener('abort', stop);
  clearTimeout(timer);
}

async function accumulatorOf(
  execution: Execution,
  query: Query,
  place: number,
  inDeltas: boolean,
): Promise<Accumulator | undefined> {
  const { planner } = execution;
  const [plan, time] = [planner.plan(query), timeOf(query.rows.dataset)];
  if (!time) return undefined;
  if (plan.kind === 'columns' && (query.groups || !inDeltas)) {
    const table = (await execution.versionOf(plan))?.table;
    if (table?.has(textOf(time.expr))) return new MemoryAccumulator(execution, query, inDeltas, table);
  }
  // Queries run side by side, each on a snapshot of its own, unless they may share a search that only one would see.
  const isApart = place > 0 && place < SIDE_BY_SIDE && !hasKeyword(query.rows.filter);
  return new EngineAccumulator(
    execution,
    query,
    inDeltas,
    isApart ? await planner.snapshot.fork() : planner.snapshot,
  );
}

function emptyAt({ rows }: Query): TimeRange {
  return { start: rows.range.start, end: Math.max(rows.range.start, rows.range.end) };
}
