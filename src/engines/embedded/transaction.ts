import type { DuckDBMaterializedResult } from '@duckdb/node-api';
import { DewberryError } from '../../base/errors.js';
import type { Json, JsonObject } from '../../base/json.js';
import type { Expr } from '../../sqlpp/tree.js';
import { countOf } from '../engine.js';
import type { Change, DatasetDefinition, Published, Staged, Transaction } from '../engine.js';
import { columnType } from '../sql/declared.js';
import { Statement } from '../sql/statement.js';
import type { SqlTable } from '../sql/statement.js';
import type { Connection } from './database.js';
import { chunkDecoder, decodeResult } from './decode.js';
import { DUCKDB } from './dialect.js';
import { NO_CHANGE, remove } from './remove.js';
import type { Run } from './spans.js';
import { duckdbType } from './spellings.js';
import type { StagedFiles } from './staged.js';
import { definitionsIn } from './state.js';
import type { PublishedTable, State, Table, WordIndex } from './state.js';
import { upsert } from './upsert.js';
import { widenFor } from './widen.js';

export class EmbeddedTransaction implements Transaction, State {
  readonly version: number;
  readonly tables: Map<string, Table>;
  readonly derived: Map<string, SqlTable>;
  readonly indexes: Map<string, WordIndex>;
  readonly metadata: Map<string, unknown>;
  #created = 0;

  constructor(
    private readonly connection: Connection,
    previous: State,
    private readonly signal?: AbortSignal,
  ) {
    this.version = previous.version + 1;
    this.tables = new Map(previous.tables);
    this.derived = new Map(previous.derived);
    this.indexes = new Map(previous.indexes);
    this.metadata = new Map(previous.metadata);
  }

  async query(query: Expr): Promise<Json[]> {
    const get = (name: string): SqlTable | undefined =>
      this.tables.has(name) ? { ...this.#table(name), hasSerial: true } : undefined;
    const { sql, row } = new Statement(DUCKDB, { get }).lower(query);
    return decodeResult(await this.#run(sql), row, this.signal);
  }

  setMetadata(key: string, value: unknown): void {
    if (value === undefined) this.metadata.delete(key);
    else this.metadata.set(key, value);
  }

  get datasets(): ReadonlyMap<string, DatasetDefinition> {
    return definitionsIn({ ...this });
  }

  async create(definition: DatasetDefinition): Promise<void> {
    const sqlName = this.#newTableName();
    const columns = definition.fields.map((field, i) => ({
      path: field.path,
      type: columnType(field),
      sql: `f${i}`,
    }));
    const declared = columns.map(({ type, sql }) => `${sql} ${duckdbType(type)}, `).join('');
    // No primary-key index: it would have to fit in memory, and it slows loads several times over.
    await this.#run(`CREATE TABLE ${sqlName} (${declared}rest VARCHAR, serial BIGINT)`);
    const row = { kind: 'record', path: [], columns, rest: 'rest' } as const;
    this.tables.set(definition.name, { sqlName, row, definition, nextSerial: 0, removed: 0, isClosed: true });
  }

  adopt(name: string, published: Published): void {
    this.derived.set(name, (published as PublishedTable).table);
  }

  async drop(dataset: string): Promise<void> {
    await this.#run(`DROP TABLE ${(this.derived.get(dataset) ?? this.#table(dataset)).sqlName}`);
    await this.setIndex(dataset, undefined);
    this.derived.delete(dataset);
    this.tables.delete(dataset);
  }

  /** Drops the segments that `index` no longer has. */
  async setIndex(dataset: string, index: WordIndex | undefined): Promise<void> {
    for (const segment of this.indexes.get(dataset)?.segments ?? []) {
      if (!index?.segments.includes(segment)) await this.#run(`DROP TABLE ${segment.sqlName}`);
    }
    if (index) this.indexes.set(dataset, index);
    else this.indexes.delete(dataset);
  }

  async *records(dataset: string): AsyncGenerator<JsonObject[]> {
    const { sqlName, row } = this.#table(dataset);
    const decode = chunkDecoder(row, true);
    for await (const chunk of this.connection.stream(`FROM ${sqlName}`)) yield decode(chunk) as JsonObject[];
  }

  async upsert(dataset: string, staged: Staged): Promise<Change> {
    if (staged.count === 0) return NO_CHANGE;
    const { parts } = staged as StagedFiles;
    const widened = await widenFor(this.connection, this.#table(dataset), parts);
    const table = { ...widened, isClosed: widened.isClosed && parts.every(({ isClosed }) => isClosed) };
    return this.#note(table, await upsert(this.#rows, table, staged as StagedFiles, this.#newTableName()));
  }

  async delete(dataset: string, as: string, where?: Expr): Promise<Change> {
    const table = this.#table(dataset);
    const condition = where ? new Statement(DUCKDB, this.tables).lowerFilter(table, as, where) : 'TRUE';
    return this.#note(table, await remove(this.#rows, table, condition));
  }

  async deleteSerials(dataset: string, serials: readonly number[]): Promise<Change> {
    const table = this.#table(dataset);
    const condition = `serial IN (SELECT unnest('[${serials.join()}]'::BIGINT[]))`;
    return this.#note(table, await remove(this.#rows, table, condition, serials.length));
  }

  async reindex(definition: DatasetDefinition): Promise<void> {
    this.tables.set(definition.name, { ...this.#table(definition.name), definition });
    await this.setIndex(definition.name, undefined);
  }

  #note(table: Table, change: Change): Change {
    const [nextSerial, removed] = [
      table.nextSerial + countOf(change.added),
      table.removed + countOf(change.removed),
    ];
    this.tables.set(table.definition.name, { ...table, nextSerial, removed });
    return change;
  }

  readonly #rows: Run = (sql) => this.connection.rows(sql, this.signal);

  #run(sql: string): Promise<DuckDBMaterializedResult> {
    return this.connection.run(sql, this.signal);
  }

  #newTableName(): string {
    return `t${this.version}_${this.#created++}`;
  }

  #table(dataset: string): Table {
    const table = this.tables.get(dataset);
    if (!table) throw new DewberryError('unknown_dataset', `Dataset ${dataset} does not exist.`);
    return table;
  }
}
