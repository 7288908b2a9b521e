import type { DuckDBMaterializedResult } from '@duckdb/node-api';
import { memoized } from '../../base/collections.js';
import type { Json } from '../../base/json.js';
import { tooManyRows } from '../../base/limits.js';
import { variable } from '../../sqlpp/build.js';
import type { Expr, Select } from '../../sqlpp/tree.js';
import type { ObjectType } from '../../sqlpp/values/types.js';
import { withSerials } from '../engine.js';
import type { Columns, DatasetDefinition, Draft, Kept, Prepared, Snapshot } from '../engine.js';
import { lowerForSqlpp, seenBySqlpp } from '../sql/declared.js';
import { objectOf } from '../sql/lower.js';
import type { Relation } from '../sql/lower.js';
import { Statement } from '../sql/statement.js';
import type { SqlTable } from '../sql/statement.js';
import { leavesOf, scalar } from '../sql/values.js';
import type { Leaf, Value } from '../sql/values.js';
import { chunkDecoder, decodeResult } from './decode.js';
import { decodeColumns } from './decode-columns.js';
import { DUCKDB } from './dialect.js';
import { definitionsIn, draftName } from './state.js';
import type { PublishedTable, State } from './state.js';
import type { Pinned, Versions } from './versions.js';
import { wordAccess } from './word-search.js';

const readableTables = memoized(({ tables, derived, indexes }: State): ReadonlyMap<string, SqlTable> => {
  const indexed = [...tables].map(([name, table]): [string, SqlTable] => [
    name,
    {
      ...table,
      row: { ...table.row, isClosed: table.isClosed },
      hasSerial: true,
      access: wordAccess(table, indexes.get(name)),
    },
  ]);
  return new Map([...indexed, ...derived]);
});

function bytesSql({ type, sql }: Leaf): string {
  if (type === 'string') return `4 + coalesce(strlen(${sql}), 0)`;
  if (typeof type === 'object' && 'items' in type) return `4 + 12 * coalesce(len(${sql}), 0)`;
  return type === 'boolean' ? '1' : '8';
}

export class EmbeddedSnapshot implements Snapshot {
  /** Tables that only this snapshot's own connection sees, by the name that queries use. */
  protected readonly kept = new Map<string, SqlTable>();
  readonly #forks: Snapshot[] = [];
  #created = 0;
  #isReleased = false;

  constructor(
    protected readonly versions: Versions,
    protected own: Pinned,
    private readonly mostRows: number,
  ) {}

  get metadata(): ReadonlyMap<string, unknown> {
    return this.own.state.metadata;
  }

  get #tables(): ReadonlyMap<string, SqlTable> {
    const stored = readableTables(this.own.state);
    return this.kept.size > 0 ? new Map([...stored, ...this.kept]) : stored;
  }

  query(query: Expr, signal?: AbortSignal): Promise<Json[]> {
    const decode: typeof decodeResult = (result, ...more) =>
      result.rowCount > this.mostRows
        ? Promise.reject(tooManyRows(this.mostRows))
        : decodeResult(result, ...more);
    return this.#read(query, decode, signal);
  }

  columns(query: Select, signal?: AbortSignal, mostRows?: number): Promise<Columns | undefined> {
    return this.#read(
      mostRows === undefined ? query : { ...query, limit: mostRows },
      async (result, ...more) => (result.rowCount === mostRows ? undefined : decodeColumns(result, ...more)),
      signal,
    );
  }

  keep(query: Expr, signal?: AbortSignal): Promise<Kept> {
    return this.#create('TEMP TABLE', `kept${this.#created++}`, query, signal);
  }

  async draft(query: Expr, signal?: AbortSignal): Promise<Draft> {
    const { table, ...kept } = await this.#create('TABLE', draftName(), query, signal);
    const publish = async (): Promise<PublishedTable> => {
      const size = leavesOf(table.row).map(bytesSql).join(' + ');
      const [bytes] = await this.own.connection.row<[number]>(
        `SELECT coalesce(sum(${size}), 0)::DOUBLE FROM ${table.sqlName}`,
      );
      await this.#run(this.own, 'COMMIT');
      return { table, bytes };
    };
    return { ...kept, publish };
  }

  get datasets(): ReadonlyMap<string, DatasetDefinition> {
    return definitionsIn(this.own.state);
  }

  prepare(query: Expr, declaredOf: (dataset: string) => ObjectType | undefined): Prepared | undefined {
    const { state } = this.own;
    const tableNamed = (name: string): SqlTable | undefined => {
      const stored = name.replace(withSerials(''), '');
      const table = state.tables.get(stored);
      if (!table) return state.derived.get(name);
      const record = seenBySqlpp({ ...table.row, isClosed: table.isClosed }, declaredOf(stored));
      if (stored === name) return { ...readableTables(state).get(name)!, row: record, hasSerial: false };
      return {
        sqlName: table.sqlName,
        row: objectOf([
          ['record', record],
          ['serial', scalar('int', 'serial')],
        ]),
      };
    };
    const lowered = lowerForSqlpp(DUCKDB, query, tableNamed);
    return (
      lowered && {
        text: lowered.sql,
        type: lowered.type,
        batches: (signal) => this.#batches(lowered, signal),
      }
    );
  }

  async *#batches({ sql, row }: Relation, signal: AbortSignal): AsyncGenerator<(Json | undefined)[]> {
    const decode = chunkDecoder(row, true);
    const spare = await this.#spare();
    if (!spare) {
      // A stream needs a connection to itself, and after a write no other can see this state.
      const result = await this.#run(this.own, sql, signal);
      for (let i = 0; i < result.chunkCount; i++) yield decode(result.getChunk(i));
      return;
    }
    let isWhole = false;
    try {
      for await (const chunk of spare.connection.stream(sql, signal)) yield decode(chunk);
      isWhole = true;
    } finally {
      if (isWhole) this.versions.recycle(spare);
      else void spare.connection.close();
    }
  }

  async fork(): Promise<Snapshot> {
    const spare = await this.#spare();
    if (!spare) return this;
    const fork = new EmbeddedSnapshot(this.versions, spare, this.mostRows);
    if (this.#isReleased) fork.release();
    this.#forks.push(fork);
    return fork;
  }

  nextSerial(dataset: string): number {
    return this.own.state.tables.get(dataset)!.nextSerial;
  }

  explain(query: Expr): string[] {
    const statement = new Statement(DUCKDB, this.#tables);
    statement.lower(query);
    return [...statement.notes];
  }

  release(): void {
    if (this.#isReleased) return;
    this.#isReleased = true;
    for (const fork of this.#forks) fork.release();
    if (this.isReusable()) this.versions.recycle(this.own);
    else void this.own.connection.close();
  }

  protected isReusable(): boolean {
    return this.kept.size === 0;
  }

  async #read<T>(
    query: Expr,
    decode: (result: DuckDBMaterializedResult, row: Value, signal?: AbortSignal) => Promise<T>,
    signal?: AbortSignal,
  ): Promise<T> {
    const statement = new Statement(DUCKDB, this.#tables);
    const { sql, row } = statement.lower(query);
    const needsOwn = [...this.kept.values()].some((table) => statement.tablesRead.has(table));
    const spare = needsOwn || !this.own.connection.isBusy ? undefined : await this.#spare();
    try {
      return await decode(await this.#run(spare ?? this.own, sql, signal), row, signal);
    } finally {
      if (spare) this.versions.recycle(spare);
    }
  }

  async #create(
    kind: string,
    sqlName: string,
    query: Expr,
    signal?: AbortSignal,
  ): Promise<Kept & { table: SqlTable }> {
    const { sql, row } = new Statement(DUCKDB, this.#tables).lower(query);
    const table = { sqlName, row };
    // No dataset can have this name.
    const name = `.${sqlName}`;
    this.kept.set(name, table);
    const result = await this.#run(this.own, `CREATE ${kind} ${sqlName} AS ${sql}`, signal);
    return { table, collection: variable(name), rows: Number(result.getChunk(0).getRowValues(0)[0]) };
  }

  #run({ connection }: Pinned, sql: string, signal?: AbortSignal): Promise<DuckDBMaterializedResult> {
    if (this.#isReleased) throw new Error('The snapshot was released.');
    return connection.run(sql, signal);
  }

  /** A second connection that sees the same state, so that the queries of a batch run side by side. */
  async #spare(): Promise<Pinned | undefined> {
    if (this.versions.current !== this.own.state) return undefined;
    const pinned = await this.versions.pin();
    if (pinned.state === this.own.state) return pinned;
    this.versions.recycle(pinned);
    return undefined;
  }
}
