import { LRUCache } from 'lru-cache';
import { sumOf } from '../../base/collections.js';
import type { ChangeLog } from '../../catalog/change-log.js';
import { recordsIn } from '../../catalog/statistics.js';
import { Unfit } from '../../columns/vector.js';
import { textOf } from '../../dsl/fields.js';
import type { Field } from '../../dsl/fields.js';
import { isAlways } from '../../dsl/predicate.js';
import type { Query } from '../../dsl/query.js';
import { timeOf } from '../../dsl/resolve-rows.js';
import { stepsOf } from '../../sqlpp/walk.js';
import type { Thresholds } from '../thresholds.js';
import type { Step } from '../views/jobs.js';
import type { Reader } from '../views/router.js';
import type { Access } from './access.js';
import type { Budget } from './budget.js';
import { CachedTable } from './cached-table.js';
import type { Owner } from './cached-table.js';
import { UnfitColumn } from './fetch.js';

const WANTED_FOR_MILLIS = 60_000;
const REFUSED_FOR_MILLIS = 10 * 60_000;
// Of the budget. The rest is left for indexes.
const SHARES = { table: 0.8, optionalColumn: 1 / 16 };
// A larger dictionary would hold up the event loop as it grows.
const MOST_VALUES = 500_000;

const remembering = <V extends NonNullable<unknown>>(): LRUCache<string, V> =>
  new LRUCache({ maxSize: 2 ** 21, sizeCalculation: (_, key) => key.length + 100, ttl: REFUSED_FOR_MILLIS });

/** Decides which tables and columns are held in memory, and loads them behind requests. */
export class Tables implements Owner {
  /** Counts the loads that have come to an end. */
  loads = 0;
  readonly #passes = remembering<number>();
  /** Tables, and their columns, that did not fit. An optional column may still be loaded once it is required. */
  readonly #refused = remembering<'always' | 'optional'>();
  /** The request that first asked for the outcome of a test. Many such tests never come again. */
  readonly #askedBy = remembering<WeakRef<object>>();

  constructor(
    private readonly budget: Budget,
    readonly log: ChangeLog,
    readonly thresholds: Thresholds,
  ) {}

  get({ source }: Access): CachedTable | undefined {
    return this.budget.get<CachedTable>(source.key)?.value;
  }

  /** Notes that a request wants these columns, and says whether they are or will be loaded. */
  note(reader: Reader, query: Query, access: Access): boolean {
    const { source, required, optional, outcomes } = access;
    const refusalOf = ({ expr }: Field): string | undefined =>
      this.#refused.get(`${source.key} ${textOf(expr)}`);
    const isNew = ({ expr }: Field): boolean => {
      const column = textOf(expr);
      if (!this.#askedBy.has(column)) this.#askedBy.set(column, new WeakRef(reader));
      return this.#askedBy.get(column)?.deref() === reader;
    };
    if (outcomes.filter(isNew).length > 0 || required.some((field) => refusalOf(field) === 'always'))
      return false;
    const cached = this.get(access) ?? this.#admit(reader, query, access);
    if (!cached) return false;
    this.budget.touch(source.key);
    for (const field of required) cached.want(field, false);
    // Slices and live answers go by the time.
    const time = timeOf(query.rows.dataset);
    if (time && refusalOf(time) === undefined) cached.want(time, false);
    for (const field of optional) if (!refusalOf(field)) cached.want(field, true);
    return true;
  }

  /** Does a step for the table that was last wanted, and says whether there was one. */
  async step(reader: Reader, { signal, insist }: Step): Promise<boolean> {
    const { catalog } = reader;
    const wanted = this.budget
      .entries()
      .filter(({ usedAt }) => performance.now() - usedAt < WANTED_FOR_MILLIS);
    for (const { value: cached, key } of wanted.sort((a, b) => b.usedAt - a.usedAt)) {
      if (!(cached instanceof CachedTable)) continue;
      if (
        !cached.source.datasets.every(
          (dataset) => catalog.has(dataset.name) && catalog.dataset(dataset.name) === dataset,
        )
      ) {
        this.budget.drop((entry) => entry.key === key);
        continue;
      }
      if (!cached.hasWork(reader)) continue;
      // Requests are slow until it is loaded, so it does not give way to them.
      insist();
      try {
        await cached.step(reader, signal);
        if (!cached.hasWork(reader)) this.loads++;
        if (catalog.isShared && cached.expectedRows > this.thresholds.serverRows) throw new Unfit();
      } catch (error) {
        if (signal.aborted) throw error;
        if (!(error instanceof UnfitColumn)) this.#giveUp(key);
        if (!(error instanceof Unfit)) throw error;
      }
      return true;
    }
    return false;
  }

  refuse(cached: CachedTable, column: string, when: 'always' | 'optional' = 'always'): void {
    this.#refused.set(`${cached.source.key} ${column}`, when);
    cached.drop(column);
    this.budget.drop(({ parent }) => parent === cached.source.key);
  }

  resized(cached: CachedTable): void {
    if (this.budget.get(cached.source.key)?.value !== cached) return;
    this.#trim(cached);
    if (!this.#store(cached)) this.#giveUp(cached.source.key);
  }

  #admit(reader: Reader, { rows }: Query, { source }: Access): CachedTable | undefined {
    const statistics = reader.catalog.statistics(rows.dataset.name);
    const isTooLarge =
      reader.catalog.isShared &&
      isAlways(source.rows.filter) &&
      statistics.count > this.thresholds.serverRows;
    if (this.budget.capacity === 0 || statistics.count === 0 || isTooLarge || this.#refused.has(source.key))
      return undefined;
    const passes =
      (this.#passes.get(source.key) ?? 0) + recordsIn(statistics, [rows.range]) / statistics.count;
    this.#passes.set(source.key, passes < this.thresholds.passesToLoad ? passes : undefined);
    if (passes < this.thresholds.passesToLoad) return undefined;
    const cached = new CachedTable(source, reader, this);
    return this.#store(cached) ? cached : undefined;
  }

  #store(cached: CachedTable): boolean {
    const { source, name, columns, expectedRows, version } = cached;
    const { table, missing } = version;
    const { dataset, filter } = source.rows;
    const fields = [...columns].map(([text, { expr }]) => stepsOf(expr)?.slice(1).join('.') || text).sort();
    return this.budget.set({
      key: source.key,
      value: cached,
      bytes: 4 * source.key.length + 5000 + table.bytes,
      datasets: source.datasets.map((one) => one.name),
      graceMillis: this.thresholds.graceMillis,
      view: {
        name,
        definition: { kind: 'subset', dataset: dataset.name, filter, columns: fields },
        rows: table.rows,
        share: missing.length === 0 ? 1 : Math.min(0.999, table.rows / (expectedRows + 1)),
      },
    });
  }

  #giveUp(key: string): void {
    this.#refused.set(key, 'always');
    this.budget.drop((entry) => entry.key === key);
  }

  /** Drops the columns that will not fit once they are loaded: first idle ones, then optional ones, then new ones. */
  #trim(cached: CachedTable): void {
    const [{ table }, { capacity }] = [cached.version, this.budget];
    const columns = [...cached.columns].map(([column, { dictionary, isOptional, usedAt }]) => {
      const loaded = sumOf(table.blocks, ({ vectors, liveRows }) => (vectors.has(column) ? liveRows : 0));
      const growth = loaded > 0 ? cached.expectedRows / loaded : 0;
      // A dictionary whose values repeat has about stopped growing.
      const spread = dictionary && 4 * dictionary.size > loaded ? growth : 1;
      const bytes = table.vectorBytes(column) * growth + (dictionary?.bytes ?? 0) * spread;
      const isIdle = performance.now() - usedAt > this.thresholds.graceMillis;
      const rank = isIdle ? 0 : isOptional ? 1 : table.has(column) ? 3 : 2;
      return { column, bytes, values: (dictionary?.size ?? 0) * spread, isOptional, rank };
    });
    const room = Math.min(SHARES.table * capacity, this.budget.roomFor(cached.source.key));
    let excess = sumOf(columns, ({ bytes }) => bytes) - room;
    const isTooLarge = ({ bytes, values, isOptional }: (typeof columns)[number]): boolean =>
      values > MOST_VALUES || bytes > (isOptional ? SHARES.optionalColumn * capacity : room);
    for (const one of columns.sort(
      (a, b) => +isTooLarge(b) - +isTooLarge(a) || a.rank - b.rank || b.bytes - a.bytes,
    )) {
      if (excess <= 0 && !isTooLarge(one)) break;
      this.refuse(cached, one.column, one.rank <= 1 || one.isOptional ? 'optional' : 'always');
      excess -= one.bytes;
    }
  }
}
