import type { Json, JsonObject } from '../../base/json.js';
import { tooManyRows } from '../../base/limits.js';
import type { Expr } from '../../sqlpp/tree.js';
import type { Result, Session, Tables } from '../remote/backend.js';
import type { Relation } from '../sql/lower.js';
import { Statement } from '../sql/statement.js';
import { leavesOf } from '../sql/values.js';
import { POSTGRES } from './dialect.js';
import type { Pool, PostgresTransaction, Reply } from './pool.js';
import { postgresType, textSql } from './spellings.js';
import { readable } from './table.js';
import type { DatasetTable, PostgresTable } from './table.js';
import { upsertOf } from './upsert.js';
import { arrayText, decodeRows } from './values.js';
import type { TextRow } from './values.js';

export const NAMESPACE = 'dewberry';

type Named = Tables<PostgresTable>;

function lowered(query: Expr, tables: Named): Relation {
  const get = (name: string): ReturnType<typeof readable> | undefined => {
    const table = tables(name);
    return table && readable(table);
  };
  return new Statement(POSTGRES, { get }).lower(query);
}

export class PostgresSession implements Session<PostgresTable> {
  #transaction?: Promise<PostgresTransaction>;
  #isClosed = false;

  constructor(
    private readonly pool: Pool,
    private readonly isReader: boolean,
    private readonly mostRows: number,
  ) {}

  async pin(): Promise<void> {
    await this.#begun();
  }

  async query(query: Expr, tables: Named, signal?: AbortSignal): Promise<Json[]> {
    const { sql, row } = lowered(query, tables);
    return decodeRows(await this.#fetch(sql, signal), row);
  }

  /** A temporary table would need the right to write, and a connection of its own. So the rows go back as constants. */
  async keep(query: Expr, tables: Named, signal?: AbortSignal): Promise<Result<PostgresTable>> {
    const { sql, row } = lowered(query, tables);
    const rows = await this.#fetch(sql, signal);
    const leaves = leavesOf(row);
    const arrays = leaves.map((_, i) => `${textSql(arrayText(rows.map((texts) => texts[i]!)))}::TEXT[]`);
    // A sum of integers may not fit a BIGINT.
    const isWide = (i: number): boolean => rows.some((texts) => (texts[i]?.length ?? 0) > 18);
    const casts = leaves.map(
      ({ type, sql }, i) => `${sql}::${postgresType(type === 'int' && isWide(i) ? 'mixed' : type)}`,
    );
    const sqlName = `(SELECT ${casts.join(', ')} FROM unnest(${arrays.join(', ')}) AS kept(${leaves.map(({ sql }) => sql).join(', ')}))`;
    return { table: { sqlName, row }, rows: rows.length };
  }

  forget(): void {
    // The server holds nothing of it.
  }

  async store(
    name: string,
    query: Expr,
    tables: Named,
    signal?: AbortSignal,
  ): Promise<Result<PostgresTable>> {
    const { sql, row } = lowered(query, tables);
    const sqlName = `${NAMESPACE}.${name}`;
    const { count } = await this.#run(`CREATE TABLE ${sqlName} AS ${sql}`, signal);
    const times = leavesOf(row).filter(({ type }) => type === 'datetime');
    const indexes = times.map((time) => `CREATE INDEX ON ${sqlName} (${time.sql});`);
    await this.#run(`${indexes.join('')} ANALYZE ${sqlName}`, signal);
    return { table: { sqlName, row }, rows: count };
  }

  async upsert(
    table: PostgresTable,
    records: readonly JsonObject[],
    signal?: AbortSignal,
  ): Promise<(number | null)[]> {
    const { sql, json } = upsertOf(table as DatasetTable, records);
    // Another Dewberry could otherwise insert the same key at the same time.
    await this.#run('SELECT pg_advisory_xact_lock(hashtext($1))', signal, [
      `dewberry ${(table as DatasetTable).relation}`,
    ]);
    const { rows } = await this.#run(sql, signal, [json]);
    return rows.map(([time]) => (time === null ? null : Number(time)));
  }

  async delete(
    table: PostgresTable,
    as: string,
    where: Expr | undefined,
    signal?: AbortSignal,
  ): Promise<void> {
    const condition = where
      ? new Statement(POSTGRES, new Map()).lowerFilter(readable(table), as, where)
      : 'TRUE';
    await this.#run(`DELETE FROM ${(table as DatasetTable).relation} AS t WHERE ${condition}`, signal);
  }

  commit(): Promise<void> {
    return this.#end('COMMIT');
  }

  close(): void {
    this.#isClosed = true;
    this.#end('ROLLBACK').catch(() => undefined);
  }

  async #end(how: 'COMMIT' | 'ROLLBACK'): Promise<void> {
    const transaction = this.#transaction;
    this.#transaction = undefined;
    await (await transaction)?.end(how);
  }

  #begun(): Promise<PostgresTransaction> {
    if (this.#isClosed) throw new Error('The session is closed.');
    return (this.#transaction ??= this.pool.begin(this.isReader));
  }

  async #run(sql: string, signal?: AbortSignal, values?: readonly string[]): Promise<Reply> {
    return (await this.#begun()).run(sql, signal, values);
  }

  async #fetch(sql: string, signal?: AbortSignal): Promise<TextRow[]> {
    const { rows } = await this.#run(`SELECT * FROM (${sql}) AS q LIMIT ${this.mostRows + 1}`, signal);
    if (rows.length > this.mostRows) throw tooManyRows(this.mostRows);
    return rows;
  }
}
