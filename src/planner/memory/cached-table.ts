import { sumOf } from '../../base/collections.js';
import { mapEach, withPauses } from '../../base/pausable.js';
import { ALL_TIME, hull, overlap, subtract, union } from '../../base/ranges.js';
import type { Ranges } from '../../base/ranges.js';
import { Semaphore } from '../../base/semaphore.js';
import type { ChangeLog, Positions } from '../../catalog/change-log.js';
import { newestPart } from '../../catalog/statistics.js';
import { Dictionary } from '../../columns/dictionary.js';
import { NeedsDictionary } from '../../columns/encode.js';
import { Table } from '../../columns/table.js';
import type { Block } from '../../columns/table.js';
import { Unfit } from '../../columns/vector.js';
import { textOf } from '../../dsl/fields.js';
import type { Field } from '../../dsl/fields.js';
import { isAlways } from '../../dsl/predicate.js';
import type { Thresholds } from '../thresholds.js';
import { hashedName } from '../views/definition.js';
import type { Reader } from '../views/router.js';
import type { TableSource } from './access.js';
import {
  blocksOf,
  extentOf,
  fetchColumns,
  hasUniquePositions,
  recordsAt,
  UnfitColumn,
  withColumns,
} from './fetch.js';
import type { ColumnSpec } from './fetch.js';

// Each write that a request reads in adds a small block. This many are then loaded again as one.
const MOST_SMALL_BLOCKS = 16;
// The share of the records that a keyword is taken to have, until a load shows better.
const KEYWORD_SELECTIVITY = 1 / 32;
// A server's rows come as text, so its steps are this much smaller.
const SERVER_STEP = 1 / 16;

export interface WantedColumn extends ColumnSpec {
  isOptional: boolean;
  usedAt: number;
}

/** A table as of one revision. */
export interface Version {
  readonly revision: number;
  readonly table: Table;
  /** The positions that are still to be loaded. */
  readonly missing: Ranges;
  /** Changes when a column is dropped, as its codes may then change. An index holds for one generation. */
  readonly generation: number;
}

export interface Owner {
  readonly log: ChangeLog;
  readonly thresholds: Thresholds;
  /** Called with each new version. It may drop columns. */
  resized(cached: CachedTable): void;
  refuse(cached: CachedTable, column: string): void;
}

let generations = 0;

/** Some columns of a source's rows, loaded in steps and kept current at a cost in proportion to each write. */
export class CachedTable {
  readonly name: string;
  readonly columns = new Map<string, WantedColumn>();
  version: Version;
  /** The rows that it will have once it is loaded. */
  expectedRows = 0;
  /** For requests that began just before the last write. */
  #previous?: Version;
  #selectivity: number;
  readonly #lock = new Semaphore(1);

  constructor(
    readonly source: TableSource,
    reader: Reader,
    private readonly owner: Owner,
  ) {
    this.name = hashedName('columns', source.key);
    this.version = {
      revision: this.#revisionOf(reader),
      table: new Table(),
      missing: [ALL_TIME],
      generation: generations++,
    };
    this.#selectivity = isAlways(source.rows.filter) ? 1 : KEYWORD_SELECTIVITY;
  }

  want(field: Field, isOptional: boolean): void {
    const [text, usedAt] = [textOf(field.expr), performance.now()];
    const known = this.columns.get(text);
    if (known) [known.usedAt, known.isOptional] = [usedAt, known.isOptional && isOptional];
    else {
      const dictionary = field.type === 'Number' || field.type === 'Time' ? undefined : new Dictionary();
      this.columns.set(text, { ...field, dictionary, isOptional, usedAt });
    }
  }

  /** Whether a request can have these columns after one short statement at most. */
  isReady(reader: Reader, fields: readonly Field[]): boolean {
    const from = this.#versionFor(reader);
    const isHeld = ({ expr }: Field): boolean =>
      this.columns.has(textOf(expr)) && from!.table.has(textOf(expr));
    return (
      from !== undefined &&
      fields.every(isHeld) &&
      this.recordsBehind(reader, from) <= this.owner.thresholds.catchUpRows
    );
  }

  recordsBehind(reader: Reader, from = this.version): number {
    if (from.missing.length === 0 && from.revision >= this.#revisionOf(reader)) return 0;
    return recordsAt(
      reader,
      this.source.rows,
      this.#missingAt(reader, from, this.#changesSince(reader, from)),
    );
  }

  /** The whole table as of the reader's snapshot. */
  async current(reader: Reader, signal: AbortSignal): Promise<Version> {
    const known = this.#versionFor(reader);
    if (known?.revision === this.#revisionOf(reader) && known.missing.length === 0) return known;
    return this.#changing(signal, async () => {
      if (!this.isReady(reader, [])) throw new Unfit();
      const moved = this.#movedTo(reader, this.#versionFor(reader)!);
      const version =
        moved.missing.length > 0 ? await this.#load(reader, moved, moved.missing, signal) : moved;
      if (!version) throw new Unfit();
      if (version.revision >= this.version.revision && version !== this.version)
        this.#publish(reader, version, true);
      return version;
    });
  }

  /** Whether a step in the background would do anything. Small writes are left to the requests that read them. */
  hasWork(reader: Reader): boolean {
    const { missing, table } = this.version;
    const isFarBehind = this.recordsBehind(reader) > this.owner.thresholds.catchUpRows / 2;
    return (
      missing.length > 0 || isFarBehind || this.#lacking(table).length + this.#fragments(table).length > 0
    );
  }

  /** Loads some rows, or some of a new column, or else merges small blocks. */
  step(reader: Reader, signal: AbortSignal): Promise<void> {
    return this.#changing(signal, async () => {
      if (this.version.revision > this.#revisionOf(reader)) return;
      const moved = this.#movedTo(reader, this.version);
      const { loadRows, blockRows } = this.owner.thresholds;
      // A first step is small. It shows whether the columns will fit.
      const isFirst =
        moved.table.rows === 0 ||
        [...this.columns.keys()].some((column) => moved.table.vectorBytes(column) === 0);
      const size = reader.catalog.isShared ? SERVER_STEP * loadRows : isFirst ? blockRows : loadRows;
      const next =
        moved.missing.length > 0
          ? this.#loadMore(reader, moved, size, signal)
          : this.#mend(reader, moved, size, signal);
      this.#publish(reader, await next);
    });
  }

  /** To be called only by the owner's `resized` and `refuse`, which run under the lock. */
  drop(column: string): void {
    this.columns.delete(column);
    const table = this.version.table.keeping((other) => other !== column);
    [this.version, this.#previous] = [{ ...this.version, table, generation: generations++ }, undefined];
  }

  isSmall({ liveRows }: Block): boolean {
    return liveRows < this.owner.thresholds.blockRows / 4;
  }

  #changing<T>(signal: AbortSignal, change: () => Promise<T>): Promise<T> {
    const recover = (error: unknown): never => {
      if (error instanceof UnfitColumn) {
        const spec = this.columns.get(error.column)!;
        if (error.cause instanceof NeedsDictionary) {
          this.drop(error.column);
          this.columns.set(error.column, { ...spec, dictionary: new Dictionary() });
        } else this.owner.refuse(this, error.column);
        this.owner.resized(this);
      }
      throw error;
    };
    return this.#lock.run(() => change().catch(recover), signal);
  }

  #publish(reader: Reader, version: Version, keepsPrevious = false): void {
    [this.#previous, this.version] = [keepsPrevious ? this.version : undefined, version];
    this.expectedRows =
      version.table.rows + this.#selectivity * recordsAt(reader, this.source.rows, version.missing);
    this.owner.resized(this);
  }

  #revisionOf({ catalog }: Reader): number {
    return Math.max(...this.source.datasets.map(({ name }) => catalog.revision(name)));
  }

  #versionFor(reader: Reader): Version | undefined {
    const revision = this.#revisionOf(reader);
    return [this.version, this.#previous].find((version) => version && version.revision <= revision);
  }

  #changesSince(reader: Reader, { revision }: Version): Positions {
    const [dataset, ...lookups] = this.source.datasets.map(({ name }) => name);
    return this.owner.log.positionsBetween(revision, this.#revisionOf(reader), {
      dataset: dataset!,
      lookups,
    });
  }

  #missingAt(reader: Reader, from: Version, { added }: Positions): Ranges {
    return overlap(union([...from.missing, ...added]), extentOf(reader, this.source.rows));
  }

  /** Without the rows that were written since, which are then missing. */
  #movedTo(reader: Reader, from: Version): Version {
    const [revision, changes] = [this.#revisionOf(reader), this.#changesSince(reader, from)];
    if (revision === from.revision && from.missing.length === 0) return from;
    const table = from.table.replacing(union([...changes.removed, ...changes.added]));
    return { ...from, revision, table, missing: this.#missingAt(reader, from, changes) };
  }

  /** Nothing if there are far more rows than a step should have. */
  async #load(
    reader: Reader,
    version: Version,
    positions: Ranges,
    signal: AbortSignal,
  ): Promise<Version | undefined> {
    const { loadRows, serverRows, blockRows } = this.owner.thresholds;
    const specs = [...this.columns.values()];
    const mostRows = reader.catalog.isShared ? serverRows : 4 * loadRows;
    const fetched = await fetchColumns(reader, this.source.rows, specs, positions, mostRows, signal);
    if (!fetched) return undefined;
    const blocks = await withPauses(blocksOf(fetched, specs, positions, blockRows), () =>
      signal.throwIfAborted(),
    );
    return {
      ...version,
      table: version.table.replacing(positions, blocks),
      missing: subtract(version.missing, positions),
    };
  }

  async #loadMore(reader: Reader, version: Version, size: number, signal: AbortSignal): Promise<Version> {
    const records = (some: Ranges): number => recordsAt(reader, this.source.rows, some);
    const part = newestPart(hull(version.missing)!, size / this.#selectivity, (range) =>
      records(overlap(version.missing, [range])),
    );
    const positions = overlap(version.missing, [part]);
    const loaded = await this.#load(reader, version, positions, signal);
    if (!loaded && part.end - part.start === 1) throw new Unfit();
    const rows = loaded ? loaded.table.rows - version.table.rows : 8 * size;
    this.#selectivity = Math.max(loaded ? 0 : 2 * this.#selectivity, (rows + 1) / (records(positions) + 1));
    return loaded ?? version;
  }

  async #mend(reader: Reader, version: Version, size: number, signal: AbortSignal): Promise<Version> {
    const { table } = version;
    const lacking = this.#lacking(table);
    let rows = 0;
    const chosen = (lacking.length > 0 ? lacking : this.#fragments(table)).filter(
      ({ liveRows }) => (rows += liveRows) - liveRows < size,
    );
    const positions = union(chosen.flatMap(({ ranges }) => ranges));
    if (chosen.length === 0) return version;
    // Where rows share a position, nothing says which is which, so all their columns are loaded again.
    if (lacking.length === 0 || !hasUniquePositions(reader, this.source.rows)) {
      const loaded = await this.#load(reader, version, positions, signal);
      if (!loaded) throw new Unfit();
      return loaded;
    }
    const specs = [...this.columns].flatMap(([column, spec]) =>
      chosen.every(({ vectors }) => vectors.has(column)) ? [] : spec,
    );
    const fetched = (await fetchColumns(reader, this.source.rows, specs, positions, Infinity, signal))!;
    const widened = await withPauses(
      mapEach(chosen, (block) => withColumns(block, fetched, specs)),
      () => signal.throwIfAborted(),
    );
    return {
      ...version,
      table: new Table(table.blocks.map((block) => widened[chosen.indexOf(block)] ?? block)),
    };
  }

  #lacking({ blocks }: Table): Block[] {
    const columns = [...this.columns.keys()];
    return blocks.filter(({ vectors }) => !columns.every((column) => vectors.has(column)));
  }

  /** Blocks that are mostly deleted, and small ones once there are many. */
  #fragments({ blocks }: Table): Block[] {
    const small = blocks.filter((block) => this.isSmall(block));
    if (small.length > MOST_SMALL_BLOCKS) return small;
    const sparse = blocks.filter(({ liveRows, length }) => 2 * liveRows < length);
    return sumOf(sparse, ({ length }) => length) >= this.owner.thresholds.blockRows ? sparse : [];
  }
}
