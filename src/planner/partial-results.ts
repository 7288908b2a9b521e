import { sumOf } from '../base/collections.js';
import type { Json } from '../base/json.js';
import { overlap } from '../base/ranges.js';
import type { Ranges, TimeRange } from '../base/ranges.js';
import { recordsIn } from '../catalog/statistics.js';
import type { Query } from '../dsl/query.js';
import { finish, inputOf } from '../dsl/translate.js';
import type { Cursor, Kept, Snapshot } from '../engines/engine.js';
import type { Execution } from './execution.js';
import { subqueriesOf } from './views/definition.js';

/** The result of each subquery over a range of time. */
interface Partial {
  readonly range: TimeRange;
  readonly records: number;
  readonly results: readonly Kept[];
}

/** One query's partial results over disjoint times, kept in the engine. Slices and live answers merge them. */
export class PartialResults {
  /** In the order of their times. */
  #partials: Partial[] = [];
  /** All of them as one, if that was asked for since they last changed. */
  #merged?: readonly Kept[];

  constructor(
    private readonly query: Query,
    private readonly snapshot: Snapshot | Cursor,
  ) {}

  get count(): number {
    return this.#partials.length;
  }

  /** Computes the results over `range`, and says how many rows the first has. */
  async add(execution: Execution, range: TimeRange): Promise<number> {
    const results: Kept[] = [];
    for (const subquery of subqueriesOf(this.query))
      results.push(await this.snapshot.keep(execution.relation(subquery, [range]), execution.signal));
    const records = recordsIn(execution.planner.statisticsOf(this.query), [range]);
    this.#replace([], { range, records, results });
    return results[0]!.rows;
  }

  /** Drops those that overlap `ranges`, and gives their times. */
  drop(ranges: Ranges): Ranges {
    const dropped = this.#partials.filter(({ range }) => overlap([range], ranges).length > 0);
    this.#replace(dropped);
    return dropped.map(({ range }) => range);
  }

  /** Merges the smallest run of `length` neighbours, but none of the newest `spared`. */
  async compact({ signal }: Execution, length: number, spared = 0): Promise<void> {
    const all = this.#partials;
    const runs = all.slice(0, all.length - spared - length + 1).map((_, i) => all.slice(i, i + length));
    const size = (run: readonly Partial[]): number => sumOf(run, ({ records }) => records);
    const run = runs.reduce((smallest, other) => (size(other) < size(smallest) ? other : smallest));
    const range = { start: run[0]!.range.start, end: run.at(-1)!.range.end };
    this.#replace(run, { range, records: size(run), results: await this.#merge(run, signal) });
  }

  /** Merges them all ahead, for when many answers will follow. */
  async premerge({ signal }: Execution): Promise<void> {
    if (this.count > 0) this.#merged ??= await this.#merge(this.#partials, signal);
  }

  /** The answer over their times and `more`, which is read now. `query` may differ from its own in how it ends. */
  answer(execution: Execution, more: Ranges, query = this.query): Promise<Json[]> {
    const kept = this.#merged ? [this.#merged] : this.#partials.map(({ results }) => results);
    const relations = subqueriesOf(this.query).map((subquery, i) => {
      const parts = kept.map((results) => results[i]!.collection);
      if (more.length > 0) parts.push(execution.relation(subquery, more));
      return parts.length > 1
        ? subquery.part.merge(parts)
        : (parts[0] ?? subquery.part.compute(inputOf(query.rows, [])));
    });
    return this.snapshot.query(finish(query, relations), execution.signal);
  }

  async #merge(partials: readonly Partial[], signal: AbortSignal): Promise<Kept[]> {
    const merged: Kept[] = [];
    for (const [i, { part }] of subqueriesOf(this.query).entries())
      merged.push(
        await this.snapshot.keep(part.merge(partials.map(({ results }) => results[i]!.collection)), signal),
      );
    return merged;
  }

  #replace(old: readonly Partial[], ...added: Partial[]): void {
    if (old.length + added.length === 0) return;
    if ('discard' in this.snapshot)
      this.snapshot.discard([...(this.#merged ?? []), ...old.flatMap(({ results }) => results)]);
    this.#merged = undefined;
    this.#partials = [...this.#partials.filter((partial) => !old.includes(partial)), ...added];
    this.#partials.sort((a, b) => a.range.start - b.range.start);
  }
}
