import type { Json } from '../base/json.js';
import { withPauses } from '../base/pausable.js';
import type { Pausable } from '../base/pausable.js';
import { hull } from '../base/ranges.js';
import type { Ranges } from '../base/ranges.js';
import { Semaphore } from '../base/semaphore.js';
import { formatTime } from '../base/time.js';
import { finish } from '../columns/finish.js';
import { holdsListing, list, positionsToList } from '../columns/listing.js';
import { PartialAggregate } from '../columns/partial.js';
import { aggregationsOf, scan } from '../columns/scan.js';
import { Unfit } from '../columns/vector.js';
import { textOf } from '../dsl/fields.js';
import { chartText } from '../dsl/fingerprint.js';
import { hasKeyword, whereOf } from '../dsl/predicate.js';
import type { Query } from '../dsl/query.js';
import { translate } from '../dsl/translate.js';
import { allOf, array, literal, op } from '../sqlpp/build.js';
import type { Select } from '../sqlpp/tree.js';
import { splitKeywords } from './memory/access.js';
import type { Entry } from './memory/budget.js';
import type { Version } from './memory/cached-table.js';
import { groupingsAtEdges } from './memory/engine-indexer.js';
import { inputBySerial, SERIAL } from './memory/fetch.js';
import type { Waiter } from './memory/indexes.js';
import { lookupTable } from './memory/lookups.js';
import { atTimes, newestRecords } from './newest.js';
import type { ColumnsPlan, EngineIndexPlan, EnginePlan, Plan, Planner } from './planner.js';
import { shareScan } from './shared-scan.js';
import { Trace } from './trace.js';
import type { Subquery } from './views/definition.js';
import { relationOf } from './views/router.js';

/** How many queries of one batch run at once. */
export const SIDE_BY_SIDE = 4;
// An answer that came faster than this costs about as much to keep and to parse again.
const WORTH_KEEPING_MILLIS = 1;
// A moving brush cancels each request with the next, which wants the same index.
const LINGER_MILLIS = 2000;

/** Runs plans. */
export class Execution {
  constructor(
    readonly planner: Planner,
    readonly signal: AbortSignal,
    readonly trace = new Trace(planner),
  ) {}

  /** The same, for work that others share and that ends with a signal of its own. */
  under(signal: AbortSignal): Execution {
    return new Execution(this.planner, signal, this.trace);
  }

  async answerAll(queries: readonly Query[]): Promise<Json[][]> {
    const [{ planner, signal }, started] = [this, performance.now()];
    const inEngine = queries.filter((query) => planner.plan(query).kind === 'engine');
    if (inEngine.length === 0) return Promise.all(queries.map((query) => this.answer(query, started)));
    if (planner.state.isOn && queries.length > 1) {
      const searches = inEngine.filter((query) => hasKeyword(query.rows.filter) && !planner.isQuick(query));
      this.trace.sharedScan = await shareScan(planner, searches, (search) =>
        planner.snapshot.draft(search, signal),
      );
    }
    // The engine's queries go first, and run while those in memory are answered here.
    const [answers, places] = [new Map<Query, Promise<Json[]>>(), new Semaphore(SIDE_BY_SIDE)];
    for (const query of inEngine)
      answers.set(
        query,
        places.run(() => this.answer(query, started), signal),
      );
    return Promise.all(queries.map((query) => answers.get(query) ?? this.answer(query, started)));
  }

  /** Through the cache, and together with any identical query that is under way. */
  async answer(query: Query, started = performance.now()): Promise<Json[]> {
    const { planner, trace } = this;
    const [plan, { isOn, cache, answers }] = [planner.plan(query), planner.state];
    if (!isOn || plan.kind === 'statistics' || (plan.kind !== 'engine' && plan.index))
      return this.run(query, plan);
    const key = planner.keyOf(query);
    const compute = async (signal: AbortSignal): Promise<Json[]> => {
      const [release, began] = [trace.hold(), performance.now()];
      const rows = await this.under(signal).run(query, plan).finally(release);
      if (plan.kind === 'engine' || performance.now() - began >= WORTH_KEEPING_MILLIS) cache.set(key, rows);
      return rows;
    };
    const rows = cache.get(key) ?? (await answers.run(key, this.signal, compute));
    if (plan.kind === 'engine') trace.spent(query, performance.now() - started);
    return rows;
  }

  async run(query: Query, plan: Plan): Promise<Json[]> {
    if (plan.kind === 'statistics')
      return [{ [query.estimableCount!]: this.planner.statisticsOf(query).count }];
    this.trace.hasComputed = true;
    if (plan.kind === 'engine') return this.#inEngine(query, plan);
    const answer = plan.kind === 'columns' ? this.#inColumns(query, plan) : this.#inEngineIndex(query, plan);
    return (await this.unlessUnfit(query, answer)) ?? this.#inEngine(query, this.planner.enginePlan(query));
  }

  /** Builds the index that a plan reads, if it is not there. */
  async buildIndex(query: Query, plan: Plan, waiter: Waiter = this.#waiter): Promise<void> {
    const { indexes } = this.planner.state;
    if (plan.kind === 'engineIndex') await indexes.throughEngine(query, plan.index, waiter);
    if (plan.kind !== 'columns' || !plan.index) return;
    const version = await this.versionOf(plan);
    if (version) await indexes.overColumns(query, plan.index.brush, plan.cached, version, waiter);
  }

  /** The plan's table as of this snapshot, unless it has lost a column since or cannot take in a write. */
  async versionOf({ cached, access }: ColumnsPlan): Promise<Version | undefined> {
    const version = await cached.current(this.planner, this.signal).catch(() => this.signal.throwIfAborted());
    if (!version || !access.required.every(({ expr }) => version.table.has(textOf(expr)))) return undefined;
    this.trace.viewsRead.add(cached.name);
    return version;
  }

  /** Nothing where memory gives up. The engine then answers that chart for a while. */
  async unlessUnfit<T>(query: Query, work: Promise<T>): Promise<T | undefined> {
    try {
      return await work;
    } catch (error) {
      if (!(error instanceof Unfit)) throw error;
      this.planner.state.unfit.set(chartText(query), true);
      return undefined;
    }
  }

  paused<T>(work: Pausable<T>): Promise<T> {
    return withPauses(work, () => this.signal.throwIfAborted());
  }

  async finished(query: Query, partials: readonly PartialAggregate[]): Promise<Json[]> {
    const { planner, signal } = this;
    const tables = [];
    for (const lookup of query.groups!.lookups)
      tables.push(await lookupTable(planner, planner.state.memory, lookup, signal));
    return finish(query, partials, tables);
  }

  /** A subquery over some time, through the stored views. */
  relation(subquery: Subquery, ranges: Ranges): Select {
    const reads = this.planner.router.route(subquery, ranges);
    this.trace.read(reads);
    return relationOf(subquery, reads);
  }

  get #waiter(): Waiter {
    return { signal: this.signal, lingerMillis: LINGER_MILLIS };
  }

  #inEngine(query: Query, plan: EnginePlan): Promise<Json[]> {
    const { planner } = this;
    const run = (one: Query, own = planner.enginePlan(one)): Promise<Json[]> => {
      this.trace.read(own.routes.flat());
      return planner.snapshot.query(planner.statementWithinLimit(one, own), this.signal);
    };
    if (!plan.newest) return run(query, plan);
    return newestRecords(
      { run, workOf: (one) => planner.workOf(one, planner.enginePlan(one)) },
      query,
      plan.newest,
    );
  }

  async #inColumns(query: Query, plan: ColumnsPlan): Promise<Json[] | undefined> {
    const version = await this.versionOf(plan);
    if (!version) return undefined;
    if (!query.groups) return this.#listed(query, plan, version);
    const [{ table }, brush] = [version, plan.index?.brush];
    const index =
      brush &&
      (await this.planner.state.indexes.overColumns(query, brush, plan.cached, version, this.#waiter));
    if (index) {
      const [, standing] = splitKeywords(query.rows, brush.standing);
      return this.finished(
        query,
        await this.paused(
          this.#read(index).read(
            table,
            { ...brush, standing },
            plan.access.required.map(({ expr }) => textOf(expr)),
          ),
        ),
      );
    }
    const partials = aggregationsOf(query, table.dictionaryOf).map(
      (aggregation) => new PartialAggregate(aggregation),
    );
    for (const partial of partials) await this.paused(scan(partial, table.blocks, plan.access.predicate));
    return this.finished(query, partials);
  }

  /** Where memory lacks a listed field, it finds the records and the engine fetches them. */
  async #listed(
    query: Query,
    { access: { predicate } }: ColumnsPlan,
    { table }: Version,
  ): Promise<Json[] | undefined> {
    if (holdsListing(table, query)) return this.paused(list(table, query, predicate));
    const { snapshot } = this.planner;
    const positions = await this.paused(positionsToList(table, query, predicate));
    if (!snapshot.nextSerial) {
      const narrowed =
        query.rows.time && positions.length > 0 ? atTimes(query, positions.reverse().map(formatTime)) : query;
      return this.#inEngine(narrowed, { ...this.planner.enginePlan(narrowed), newest: undefined });
    }
    const range = hull(positions.map((start) => ({ start, end: start + 1 })));
    const isListed = range && op('IN', SERIAL, array(positions.map(literal)));
    const filter =
      query.rows.joins.length > 0 ? allOf([whereOf(predicate), whereOf(query.rows.filter)]) : undefined;
    return snapshot.query(
      translate(query, inputBySerial(query.rows, range ? [range] : [], allOf([isListed, filter]))),
      this.signal,
    );
  }

  async #inEngineIndex(
    query: Query,
    { index: choice, successor }: EngineIndexPlan,
  ): Promise<Json[] | undefined> {
    const { planner, signal } = this;
    const entry = await planner.state.indexes.throughEngine(query, choice, this.#waiter);
    if (!entry) return undefined;
    const index = this.#read(entry);
    const edges = index.edgesOf(choice.brush);
    if (successor && edges.length > 0)
      this.buildIndex(query, successor)
        .catch(() => undefined)
        .finally(this.trace.hold());
    const ragged = edges.length > 0 ? await groupingsAtEdges(planner, query, edges, signal) : [];
    return this.finished(query, await this.paused(index.read(choice.brush, ragged)));
  }

  #read<T>({ key, value, view }: Entry<T>): T {
    this.planner.state.memory.touch(key);
    this.trace.viewsRead.add(view!.name);
    return value;
  }
}
