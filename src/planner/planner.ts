import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { memoized, sumOf } from '../base/collections.js';
import { stringifyJson } from '../base/json.js';
import type { Json } from '../base/json.js';
import { tooManyRows } from '../base/limits.js';
import { intersect, isEmpty } from '../base/ranges.js';
import type { Ranges, TimeRange } from '../base/ranges.js';
import { Semaphore } from '../base/semaphore.js';
import { formatTime } from '../base/time.js';
import { Catalog } from '../catalog/catalog.js';
import { recordsIn } from '../catalog/statistics.js';
import type { Statistics } from '../catalog/statistics.js';
import { datasetsRead, listsNewestFirst } from '../dsl/query.js';
import type { Query } from '../dsl/query.js';
import { finish, inputOf, partsOf, translate } from '../dsl/translate.js';
import type { Snapshot } from '../engines/engine.js';
import { unionAll } from '../sqlpp/build.js';
import type { Expr, Select } from '../sqlpp/tree.js';
import type { Accelerators } from './accelerators.js';
import { newestRecords } from './newest.js';
import { listingName } from './resident/listing.js';
import type { Listing } from './resident/listing.js';
import { planInMemory } from './resident/plan.js';
import type { MemoryPlan } from './resident/plan.js';
import type { Resident } from './resident/resident.js';
import { searchesWords, shareScan } from './shared-scan.js';
import type { SharedScan } from './shared-scan.js';
import { piecesOf, relationOf, soleInput } from './views/router.js';
import type { Read, Router } from './views/router.js';
import type { Need } from './views/shape.js';

// More rows than this at the edges are better merged in the engine than brought into this process.
const MOST_EDGE_ROWS = 400_000;
const MOST_QUICK_ROWS = 4_000_000;

/** How many queries of one batch run at once. */
export const SIDE_BY_SIDE = 4;

export const needsOf = memoized((query: Query): Need[] =>
  partsOf(query).map((part) => ({ rows: query.rows, part })),
);

/** The answer from the pieces of each part, which cover disjoint times. */
export function finishPieces(
  query: Query,
  pieces: readonly (readonly Expr[])[],
  needs = needsOf(query),
): Select {
  const merged = ({ part }: Need, i: number): Expr =>
    pieces[i]!.length > 1 ? part.merge(pieces[i]!) : (pieces[i]![0] ?? part.compute(inputOf(query.rows, [])));
  return finish(query, needs.map(merged));
}

/** Decides how the queries of one request are answered from one snapshot. */
export class Planner {
  readonly catalog: Catalog;
  readonly router: Router;
  /** The views that the request has read so far. */
  readonly viewsRead = new Set<string>();
  /** False while every answer has come from the cache. */
  hasComputed = false;
  /** A subset that the request computed, and that may be worth keeping. */
  sharedScan?: SharedScan;
  #needsEngine = false;
  readonly #spent: { query: Query; millis: number; isFromMemory: boolean }[] = [];

  constructor(
    readonly snapshot: Snapshot,
    readonly shared: Accelerators,
    readonly signal: AbortSignal,
  ) {
    this.catalog = new Catalog(snapshot);
    this.router = shared.routerFor(snapshot);
  }

  async answerAll(queries: readonly Query[]): Promise<Json[][]> {
    const started = performance.now();
    this.#needsEngine = !queries.every((query) => this.isInMemory(query));
    if (!this.#needsEngine) return Promise.all(queries.map((query) => this.answer(query, started)));
    if (this.shared.isOn && queries.length > 1)
      this.sharedScan = await shareScan(
        this,
        queries.filter((query) => searchesWords(query) && !this.isQuick(query)),
        (search) => this.snapshot.draft(search, this.signal),
      );
    // Listings go first: they wait on the engine, while the groups may be merged here.
    const [answers, places] = [new Map<Query, Promise<Json[]>>(), new Semaphore(SIDE_BY_SIDE)];
    for (const query of queries.toSorted((a, b) => Number(!!a.groups) - Number(!!b.groups)))
      answers.set(
        query,
        places.run(() => this.answer(query, started), this.signal),
      );
    return Promise.all(queries.map((query) => answers.get(query)!));
  }

  async answer(query: Query, started = performance.now()): Promise<Json[]> {
    if (query.estimableCount !== undefined)
      return [{ [query.estimableCount]: this.#statistics(query).count }];
    const isFromMemory = this.isInMemory(query);
    const rows = await (this.shared.isOn && !isFromMemory
      ? this.shared.cache.through(this.keyOf(query), this.signal, () => this.#compute(query))
      : this.#compute(query));
    this.#spent.push({ query, millis: performance.now() - started, isFromMemory });
    return rows;
  }

  /** Notes an answer that was computed in slices. */
  remember(query: Query, rows: Json[] | undefined, millis: number): void {
    this.#spent.push({ query, millis, isFromMemory: false });
    if (rows && this.shared.isOn) this.shared.cache.set(this.keyOf(query), rows);
  }

  /** Tells the views what the request read, and what it lacked. This can wait until it is answered. */
  report(): void {
    const spent = this.#spent.splice(0);
    const request = { hasGroups: spent.some(({ query }) => query.groups), isOnServer: this.catalog.isShared };
    for (const view of this.viewsRead) this.shared.use(view);
    for (const { query, millis, isFromMemory } of spent) {
      const statistics = this.#statistics(query);
      if (!this.shared.isOn || !this.extentOf(query)) continue;
      const share = recordsIn(statistics, [query.rows.range]) / statistics.count;
      const suitsMemory = isFromMemory || !!planInMemory(query, needsOf(query), [], statistics.span!);
      const usage = { request, query, statistics, millis, share, suitsMemory, isFromMemory };
      for (const need of needsOf(query)) this.shared.demand.note({ ...usage, need });
    }
  }

  /** One statement that answers `query` through the stored views. */
  statement(query: Query, routes = needsOf(query).map((need) => this.route(need))): Select {
    const sole = query.groups ? undefined : soleInput(routes[0]!);
    return sole
      ? translate(query, sole)
      : finish(
          query,
          needsOf(query).map((need, i) => relationOf(need, routes[i]!)),
        );
  }

  /** Routes a need that is about to be read. */
  route(need: Need, ranges?: Ranges): Read[] {
    this.hasComputed = true;
    const reads = this.router.route(need, ranges);
    for (const { source } of reads) if (source?.view) this.viewsRead.add(source.view);
    return reads;
  }

  async run(query: Query): Promise<Json[]> {
    return this.snapshot.query(this.#withinRowLimit(query), this.signal);
  }

  newestTimes({ rows }: Query, count: number): string[] | undefined {
    if (!this.shared.isOn || rows.joins.length > 0) return undefined;
    for (const resident of this.shared.residents.rollups(this.catalog, rows.dataset.name)) {
      const found = resident.hasRowForEach(rows.conditions) && resident.newest(rows.range, count);
      if (!found) continue;
      this.#read(resident);
      return found.map(({ chunk, row }) => formatTime(chunk.times.at(row)));
    }
    return undefined;
  }

  /** The answer, if a listing has it. */
  readonly listed = memoized((query: Query): { listing: Listing; rows: Json[] } | undefined => {
    const name = this.shared.isOn && listingName(query);
    const listing = name
      ? (this.shared.residents.named(name, this.catalog) as Listing | undefined)
      : undefined;
    const rows = listing?.answer(query);
    return rows && { listing: listing!, rows };
  });

  readonly memoryPlan = memoized((query: Query): MemoryPlan | undefined => {
    const { span } = this.#statistics(query);
    if (!this.shared.isOn || !query.groups || !query.rows.time || !span) return undefined;
    const residents = this.shared.residents.rollups(this.catalog, query.rows.dataset.name);
    const plan = residents.length > 0 ? planInMemory(query, needsOf(query), residents, span) : undefined;
    if (!plan || plan.reads.length === 0) return undefined;
    const [need] = needsOf(query) as [Need];
    return plan.edges.length === 0 ||
      this.router.work(need, this.router.route(need, plan.edges)) <= MOST_EDGE_ROWS
      ? plan
      : undefined;
  });

  /** The part of the query's range that has records. A lookup dataset has no time. */
  extentOf(query: Query): TimeRange | undefined {
    const { span } = this.#statistics(query);
    const extent = query.rows.time && span && intersect(span, query.rows.range);
    return extent && !isEmpty(extent) ? extent : undefined;
  }

  /** About how many rows the engine goes through to answer `query` over a range. */
  workOf(query: Query): (range: TimeRange) => number {
    const routes = needsOf(query).map((need) => ({ need, reads: this.router.route(need) }));
    return (range) => sumOf(routes, ({ need, reads }) => this.router.work(need, reads, range));
  }

  /** Such an answer is computed about as fast as a cached one is parsed. */
  readonly isInMemory = memoized((query: Query): boolean => {
    const plan = this.memoryPlan(query);
    return plan ? plan.edges.length === 0 && plan.rowsMerged() <= MOST_QUICK_ROWS : !!this.listed(query);
  });

  /** Whether `query` is answered in a few milliseconds, however many records its range has. */
  isQuick(query: Query): boolean {
    return this.isQuickWithoutViews(query) || this.isInMemory(query) || this.#isCached(query);
  }

  isQuickWithoutViews(query: Query): boolean {
    if (!query.rows.time || query.estimableCount !== undefined) return true;
    const isUnfiltered = query.rows.conditions.length === 0 && query.rows.joins.length === 0;
    return (
      isUnfiltered &&
      !query.total &&
      listsNewestFirst(query) &&
      query.offset + (query.limit ?? Infinity) <= 1000
    );
  }

  async #compute(query: Query): Promise<Json[]> {
    this.hasComputed = true;
    const listed = this.listed(query);
    if (listed) {
      this.#read(listed.listing);
      return listed.rows;
    }
    const extent = this.extentOf(query);
    if (extent && query.limit !== undefined && !query.total && listsNewestFirst(query))
      return newestRecords(this, query, extent);
    const plan = this.memoryPlan(query);
    if (!plan) return this.run(query);

    const [need] = needsOf(query) as [Need];
    const pieces = plan.edges.length > 0 ? piecesOf(need, this.route(need, plan.edges)) : [];
    const edges =
      pieces.length > 0 ? this.snapshot.columns(unionAll(pieces) as Select, this.signal) : undefined;
    for (const { resident } of plan.reads) this.#read(resident);
    // The statements of the request start first.
    const turn = this.#needsEngine || edges ? yieldToEventLoop() : undefined;
    return (await plan.run(this.signal, turn, edges)) ?? this.run(query);
  }

  #read(resident: Resident): void {
    this.shared.residents.touch(resident);
    this.viewsRead.add(resident.name);
  }

  /** One row beyond the limit shows that there are too many, so the rest are never computed. */
  #withinRowLimit(query: Query): Select {
    const { mostRows } = this.shared;
    const { rows, groups, total, limit = Infinity, offset } = query;
    const { count, span } = this.#statistics(query);
    if (total || Math.min(limit, count - offset) <= mostRows) return this.statement(query);
    const isWhole =
      rows.conditions.length + rows.joins.length === 0 &&
      isDeepStrictEqual(intersect(span!, rows.range), span);
    if (isWhole && !groups) throw tooManyRows(mostRows);
    // A listing's limit is in its parts too.
    return groups
      ? { ...this.statement(query), limit: mostRows + 1 }
      : this.statement({ ...query, limit: mostRows + 1 });
  }

  #isCached(query: Query): boolean {
    return this.shared.isOn && this.shared.cache.has(this.keyOf(query));
  }

  /** The same for two queries only if their answers are. */
  readonly keyOf = memoized((query: Query): string =>
    stringifyJson([datasetsRead(query).map((name) => this.catalog.revision(name)), query.spec]),
  );

  #statistics({ rows }: Query): Statistics {
    return this.catalog.statistics(rows.dataset.name);
  }
}
