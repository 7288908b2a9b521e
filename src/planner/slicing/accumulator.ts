import type { Json } from '../../base/json.js';
import { ALL_TIME, hull, intersect, isEmpty } from '../../base/ranges.js';
import type { Ranges, TimeRange } from '../../base/ranges.js';
import { predicateOf } from '../../columns/layout.js';
import { PartialAggregate } from '../../columns/partial.js';
import { aggregationsOf, scan } from '../../columns/scan.js';
import type { Table } from '../../columns/table.js';
import { badRequest } from '../../dsl/check.js';
import { isAlways } from '../../dsl/predicate.js';
import { listsNewestFirst, within } from '../../dsl/query.js';
import type { Query } from '../../dsl/query.js';
import type { Snapshot } from '../../engines/engine.js';
import type { Execution } from '../execution.js';
import { splitKeywords } from '../memory/access.js';
import { PartialResults } from '../partial-results.js';

// Each frame merges all the partial results, so they are merged into one when there are this many.
const MOST_PARTIALS = 6;

/** Refuses a query whose slices' own answers would not add up to its answer. */
export function checkDeltas(query: Query): void {
  if (!query.rows.time) return;
  const isCut = query.limit !== undefined || query.offset > 0;
  const cause =
    (query.total && 'a global aggregate over groups or limited rows is known only at the end') ||
    (query.groups?.appended.length && '"append" on groups needs whole groups') ||
    (query.groups && !isAlways(query.groups.having) && '"having" needs whole groups') ||
    (isCut &&
      !listsNewestFirst(query) &&
      'a limit or offset can count across slices only when records come newest first');
  if (cause) throw badRequest(`returnDelta cannot be used with this query: ${cause}.`);
}

/** One query's state over the slices read so far, or with deltas, over those since the last frame. */
export interface Accumulator {
  readonly query: Query;
  /** Whether older records can no longer change the answer. */
  readonly isComplete: boolean;
  add(slice: TimeRange, isLast: boolean): Promise<void>;
  frame(): Promise<Json[]>;
}

/** The state stays in the engine, which does all merging. */
export class EngineAccumulator implements Accumulator {
  readonly #partials: PartialResults;
  /** The last slice is not stored: the statement that makes the last frame reads it. */
  #unstored: Ranges = [];
  #listed = 0;
  #sent = 0;
  #answer?: Json[];

  constructor(
    private readonly execution: Execution,
    readonly query: Query,
    private readonly inDeltas: boolean,
    snapshot: Snapshot = execution.planner.snapshot,
  ) {
    this.#partials = new PartialResults(query, snapshot);
  }

  get isComplete(): boolean {
    const { limit = Infinity, offset } = this.query;
    return this.#listed >= offset + limit;
  }

  async add(slice: TimeRange, isLast: boolean): Promise<void> {
    const range = intersect(this.query.rows.range, slice);
    if (isEmpty(range) || this.isComplete) return;
    this.#answer = undefined;
    if (isLast) return void (this.#unstored = [range]);
    if (this.#partials.count >= MOST_PARTIALS) await this.#partials.compact(this.execution, MOST_PARTIALS);
    const rows = await this.#partials.add(this.execution, range);
    if (listsNewestFirst(this.query)) this.#listed += rows;
  }

  async frame(): Promise<Json[]> {
    if (!this.inDeltas) return (this.#answer ??= await this.#partials.answer(this.execution, this.#unstored));
    // The limit and the offset count across all deltas.
    const { limit, offset } = this.query;
    const wanted = limit === undefined ? undefined : offset + limit - this.#sent;
    const rows = await this.#partials.answer(this.execution, this.#unstored, {
      ...this.query,
      limit: wanted,
      offset: 0,
    });
    const skipped = Math.max(0, offset - this.#sent);
    this.#sent += rows.length;
    this.#partials.drop([ALL_TIME]);
    return rows.slice(skipped);
  }
}

/** Groups are accumulated from columns in memory, and a listing is found there anew for each frame. */
export class MemoryAccumulator implements Accumulator {
  readonly isComplete = false;
  #partials?: PartialAggregate[];
  #covered?: TimeRange;
  #fallback?: EngineAccumulator;

  constructor(
    private readonly execution: Execution,
    readonly query: Query,
    private readonly inDeltas: boolean,
    private readonly table: Table,
  ) {}

  async add(slice: TimeRange, isLast: boolean): Promise<void> {
    if (this.#fallback) return this.#fallback.add(slice, isLast);
    this.#covered = hull([slice, this.#covered ?? slice]);
    if (this.query.groups && !(await this.execution.unlessUnfit(this.query, this.#scan(slice))))
      await this.#fallBack();
  }

  async frame(): Promise<Json[]> {
    const { execution, query } = this;
    if (this.#fallback) return this.#fallback.frame();
    if (!query.groups) {
      const covered = within(query, this.#covered!);
      return execution.run(covered, execution.planner.plan(covered));
    }
    const rows = await execution.unlessUnfit(query, execution.finished(query, this.#partials!));
    if (!rows) return (await this.#fallBack()).frame();
    if (this.inDeltas) this.#partials = this.#covered = undefined;
    return rows;
  }

  async #scan(slice: TimeRange): Promise<true> {
    const { execution, query, table } = this;
    const [, predicate] = splitKeywords(query.rows, predicateOf(within(query, slice).rows));
    execution.trace.hasComputed = true;
    this.#partials ??= aggregationsOf(query, table.dictionaryOf).map(
      (aggregation) => new PartialAggregate(aggregation),
    );
    for (const partial of this.#partials) await execution.paused(scan(partial, table.blocks, predicate));
    return true;
  }

  async #fallBack(): Promise<EngineAccumulator> {
    this.#fallback = new EngineAccumulator(this.execution, this.query, this.inDeltas);
    await this.#fallback.add(this.#covered!, false);
    return this.#fallback;
  }
}
