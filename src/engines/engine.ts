import { sumOf } from '../base/collections.js';
import type { Column } from '../base/columns.js';
import type { Json, JsonObject } from '../base/json.js';
import type { Ranges, TimeRange } from '../base/ranges.js';
import type { Expr, Select } from '../sqlpp/tree.js';
import type { ObjectType, Type } from '../sqlpp/values/types.js';

/** Stores datasets and runs SQL++ trees. Results are JSON: a time is ISO text and a point is `[x, y]`. */
export interface Engine extends Stored {
  /** A folder for files that need not outlive the process. */
  readonly scratch: string;
  /** What only a database server has, where others write too. */
  readonly server?: Server;
  /** The last committed state, fixed until it is released. */
  snapshot(): Promise<Snapshot>;
  cursor(): Promise<Cursor>;
  /** Takes records in without changing anything, so that a slow upload holds up no other write. */
  stage(definition: DatasetDefinition, signal?: AbortSignal): Staged;
  /** Runs `work` alone among writers. All of it is durable when the promise resolves, or none of it is. */
  transact<T>(work: (transaction: Transaction) => Promise<T>, signal?: AbortSignal): Promise<T>;
  /** Does one step of the engine's own background work, and says whether there was any. */
  upkeep(signal: AbortSignal, isAmidWrites: boolean): Promise<boolean>;
  /** Copies the data folder's last committed state into a new file in `scratch`. */
  backUp(signal?: AbortSignal): Promise<string>;
  close(): Promise<void>;
}

export interface Server {
  /** Its URL, without credentials. */
  readonly address: string;
  readonly canStoreViews: boolean;
  /** Datasets that may differ in any way from what is known of them, as after a write that broke off. */
  readonly unsettled: ReadonlySet<string>;
  /** A definition inferred from the server's dataset of this name. */
  describe(dataset: string): Promise<DatasetDefinition | undefined>;
}

/** What is known without a query. An engine's own is that of its last commit. */
export interface Stored {
  /** The middleware's own state. It commits with the data, so the two never disagree. */
  readonly metadata: ReadonlyMap<string, unknown>;
  /** Whether others write too, so that there may be records which no statistics count yet. */
  readonly isShared?: boolean;
  /** Every stored dataset, registered or not. */
  readonly datasets: ReadonlyMap<string, DatasetDefinition>;
}

export interface Reader extends Stored {
  query(query: Expr, signal?: AbortSignal): Promise<Json[]>;
}

export type Columns = ReadonlyMap<string, Column>;

export interface Snapshot extends Reader {
  /** The result by column, which is far faster. MISSING reads as null. Nothing, if it reaches `mostRows`. */
  columns(query: Select, signal?: AbortSignal, mostRows?: number): Promise<Columns | undefined>;
  /** Runs `query` now, and keeps its result for later queries of this snapshot. */
  keep(query: Expr, signal?: AbortSignal): Promise<Kept>;
  /** As `keep`, for a result that is to outlive the snapshot. A snapshot can have one draft. */
  draft(query: Expr, signal?: AbortSignal): Promise<Draft>;
  /** A bound query, if the engine can run it whole. `declaredOf` gives the type that SQL++ declared for a dataset. */
  prepare(query: Expr, declaredOf: (dataset: string) => ObjectType | undefined): Prepared | undefined;

  /** The same state, for work that should run beside this snapshot's. It is released with this one, and may be this one. */
  fork(): Promise<Snapshot>;
  /**
   * The next serial number of a dataset, on an engine that gives each record one. None is reused, and a replaced record
   * gets a new one. In `query` and `columns`, the AT variable of a block's first scan over a dataset is that number.
   */
  nextSerial?(dataset: string): number;
  /** The choices that the engine would make for `query`, in words. */
  explain(query: Expr): string[];
  release(): void;
}

/** Items as JSON, with the type that makes SQL++ values of them. MISSING is undefined. */
export interface Items {
  readonly type: Type;
  batches(signal: AbortSignal): AsyncIterable<(Json | undefined)[]>;
}

export interface Prepared extends Items {
  /** What the engine will run, in its own language. */
  readonly text: string;
}

/** Read as a dataset, this name gives `{record, serial}`, where `serial` stands for the record in `Transaction.delete`. */
export const withSerials = (dataset: string): string => `.serials.${dataset}`;

/** A snapshot that can move on to later states, and takes what it has kept along. */
export interface Cursor extends Snapshot {
  /** Runs `read` on the last committed state. The cursor can be read only inside this. */
  advance(read: () => Promise<void>): Promise<void>;
  discard(kept: readonly Kept[]): void;
}

export interface Kept {
  readonly collection: Expr;
  readonly rows: number;
}

export interface Draft extends Kept {
  /** Makes the result ready for `Transaction.adopt`. The snapshot can then only be released. */
  publish(): Promise<Published>;
}

export interface Published {
  /** An estimate, before compression. */
  readonly bytes: number;
}

export interface Transaction extends Reader {
  /** `value` must be JSON and never change afterwards. Undefined removes the entry. */
  setMetadata(key: string, value: unknown): void;

  /** On a server, a dataset of that name that is there already is used as it is. */
  create(definition: DatasetDefinition): Promise<void>;
  /** Makes a published result readable as the dataset `name`. It never changes, and can be dropped. */
  adopt(name: string, published: Published): void;
  drop(dataset: string): Promise<void>;
  records(dataset: string): AsyncIterable<JsonObject[]>;
  /** Of several records with one key, the last wins. */
  upsert(dataset: string, staged: Staged): Promise<Change>;
  /** Deletes the items that satisfy `where`, in which `as` names the item. */
  delete(dataset: string, as: string, where?: Expr): Promise<Change>;
  deleteSerials(dataset: string, serials: readonly number[]): Promise<Change>;
  /** Says which fields are searched by word. Nothing else in the definition may differ. */
  reindex(definition: DatasetDefinition): Promise<void>;
}

export type ValueType = 'number' | 'string' | 'boolean' | 'datetime' | 'point';

export interface DeclaredField {
  readonly path: readonly string[];
  readonly type: ValueType;
  readonly isBag: boolean;
  /** Whether it is searched by word, and so worth an index. */
  readonly isText: boolean;
}

export interface DatasetDefinition {
  readonly name: string;
  readonly fields: readonly DeclaredField[];
  /** Indexes into `fields`. With none, records are only ever appended. */
  readonly primaryKey: readonly number[];
  readonly timeField?: number;
}

/** Records that wait to be stored. A later definition may differ from theirs in its key alone. */
export interface Staged {
  readonly count: number;
  /** The records fit the definition, and have their times as ISO text in UTC. */
  addRecords(batches: AsyncIterable<JsonObject[]>): Promise<void>;
  /** The faster way. If the file is not as described, adds nothing and gives some of the rows that differ. */
  addFile(file: NativeFile): Promise<JsonObject[] | undefined>;
  /** Whether every record has its own value in these fields. */
  isKey(fields: readonly number[]): Promise<boolean>;
  discard(): Promise<void>;
}

/** A Parquet file, or a UTF-8 file of delimited text. */
export interface NativeFile {
  readonly file: string;
  readonly csv?: { readonly delimiter: string; readonly skip: number; readonly names: readonly string[] };
  /** Where each declared field comes from. */
  readonly fields: readonly (NativeField | undefined)[];
  /** Whether a value in any other column is unexpected. */
  readonly isClosed: boolean;
}

export type NativeField = NativeColumn | { readonly x: NativeColumn; readonly y: NativeColumn };

export interface NativeColumn {
  readonly name: string;
  /** `plain` is as in JSON, `whole` is that with no fraction, and the units count from the epoch. */
  readonly spelling: 'plain' | 'whole' | 'seconds' | 'milliseconds' | 'empty';
  /** Texts that mean no value. */
  readonly blanks: readonly string[];
}

/** `count` records that lie within one hour of UTC. Records with no time span all time. */
export type Span = TimeRange & { readonly count: number };

export interface Change {
  readonly added: readonly Span[];
  /** Deleted records, and replaced ones at their old time. */
  readonly removed: readonly Span[];
  /**
   * The same by serial number, where the engine has those. Past 4096 runs, `removed` also spans records that remain,
   * and is repeated in `added`. So drop `removed` first, and then read `added`.
   */
  readonly serials?: { readonly added: Ranges; readonly removed: Ranges };
}

export function countOf(spans: readonly Span[]): number {
  return sumOf(spans, ({ count }) => count);
}
