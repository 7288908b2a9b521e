import type { Json } from '../../base/json.js';
import { ALL_TIME, isEmpty, overlap, subtract, union } from '../../base/ranges.js';
import type { Ranges, TimeRange } from '../../base/ranges.js';
import { newestPart, recordsIn } from '../../catalog/statistics.js';
import { lookedUp } from '../../dsl/query.js';
import type { Query } from '../../dsl/query.js';
import type { Cursor } from '../../engines/engine.js';
import type { Execution } from '../execution.js';
import { PartialResults } from '../partial-results.js';
import type { Plan } from '../planner.js';

// A write recomputes the partial result that it falls in, cut around the write, so the next one there costs little.
const FIRST_PARTIALS = 8;
const LEAST_RECORDS_IN_PARTIAL = 500;
const LEAST_RECORDS_TO_CUT = 100;
const MOST_PARTIALS = 14;
const MOST_CUTS = 2;
const MERGED_AT_ONCE = 4;
const LONGEST_TAIL = 25_000;

/** One query's answer, kept current. Given a cursor, only the times that writes touch are read again. */
export class LiveQuery {
  #partials?: PartialResults;
  /** The partial results end here, and the few records after that are read on each refresh. */
  #tailStart = ALL_TIME.start;
  #countAtTail = 0;
  #revision?: number;
  #planKind?: Plan['kind'];
  #rows: Json[] = [];

  constructor(readonly query: Query) {}

  get hasPartials(): boolean {
    return this.#partials !== undefined;
  }

  /** Drops the partial results. */
  forget(): void {
    this.#partials?.drop([ALL_TIME]);
    this.#partials = undefined;
    this.#tailStart = ALL_TIME.start;
  }

  /** The answer as of the execution's snapshot. It is the same array as before if no write has touched it. */
  async refresh(execution: Execution, cursor: Cursor | undefined): Promise<Json[]> {
    const [{ query }, { planner, trace }, started] = [this, execution, performance.now()];
    const { rows, groups } = query;
    const [from, to] = [this.#revision, planner.catalog.revision()];
    const touched = (lookups: string[]): Ranges =>
      from === undefined
        ? [ALL_TIME]
        : overlap(
            planner.state.log.between(from, to, { dataset: rows.dataset.name, lookups }),
            union([rows.range]),
          );
    this.#revision = to;
    const isTouched =
      from === undefined || touched(lookedUp([...rows.joins, ...(groups?.joins ?? [])])).length > 0;
    const { kind } = planner.plan(query);
    const isAsBefore = kind === this.#planKind && (!cursor || this.#partials);
    this.#planKind = kind;
    if (!isTouched && isAsBefore) return this.#rows;

    if (!cursor) {
      this.forget();
      return (this.#rows = await execution.answer(query));
    }
    const partials = (this.#partials ??= new PartialResults(query, cursor));
    await this.#settle(execution, partials, touched(lookedUp(rows.joins)));
    const tail = overlap(union([rows.range]), [{ start: this.#tailStart, end: ALL_TIME.end }]);
    this.#rows = await partials.answer(execution, tail);
    trace.spent(query, performance.now() - started);
    return this.#rows;
  }

  /** Brings the partial results up to date, and moves a tail that has grown long into them. */
  async #settle(execution: Execution, partials: PartialResults, touched: Ranges): Promise<void> {
    const extent = execution.planner.extentOf(this.query);
    const { count } = execution.planner.statisticsOf(this.query);
    const before = { start: ALL_TIME.start, end: this.#tailStart };
    const tail = { start: this.#tailStart, end: extent?.end ?? this.#tailStart };
    this.#countAtTail = Math.min(this.#countAtTail, count);
    const isLong = this.#tailStart === ALL_TIME.start || count - this.#countAtTail > LONGEST_TAIL;
    // The next write may well have the same newest time.
    if (isLong && tail.end > tail.start) [this.#tailStart, this.#countAtTail] = [tail.end - 1, count];
    const stale = union([...overlap(touched, union([before])), { start: before.end, end: this.#tailStart }]);
    if (stale.length === 0) return;

    await this.#recompute(execution, partials, stale);
    // The newest is left, as the next write may well touch it.
    while (partials.count > MOST_PARTIALS) await partials.compact(execution, MERGED_AT_ONCE, 1);
    await partials.premerge(execution);
  }

  async #recompute(execution: Execution, partials: PartialResults, touched: Ranges): Promise<void> {
    const extent = execution.planner.extentOf(this.query);
    const statistics = execution.planner.statisticsOf(this.query);
    const records = (range: TimeRange): number => recordsIn(statistics, [range]);
    const largest = Math.max(LEAST_RECORDS_IN_PARTIAL, (extent ? records(extent) : 0) / FIRST_PARTIALS + 1);
    for (const gap of overlap(union([...touched, ...partials.drop(touched)]), extent ? [extent] : [])) {
      const within = overlap([gap], touched);
      const isWorthCutting = within.length <= MOST_CUTS && records(gap) > LEAST_RECORDS_TO_CUT;
      for (let left of isWorthCutting ? [...within, ...subtract([gap], within)] : [gap]) {
        while (!isEmpty(left)) {
          const range = records(left) > largest ? newestPart(left, largest, records) : left;
          await partials.add(execution, range);
          left = { start: left.start, end: range.start };
        }
      }
    }
  }
}
