import { isDeepStrictEqual } from 'node:util';
import { convert, widerType } from '../sql/coerce.js';
import type { SqlTable } from '../sql/statement.js';
import { leavesOf, mapLeaves } from '../sql/values.js';
import type { Leaf, SqlType } from '../sql/values.js';
import type { Connection } from './database.js';
import { duckdbType, SPELLINGS } from './spellings.js';

/** Rows on their way into a table: `columns` stand in the order of the table's. */
export interface Incoming {
  readonly from: string;
  readonly columns: readonly Leaf[];
}

/** Alters the number columns of `table` that could not hold `incoming` exactly. */
export async function widenFor<T extends SqlTable>(
  connection: Connection,
  table: T,
  incoming: readonly Incoming[],
): Promise<T> {
  const stored = leavesOf(table.row);
  const sources = [{ from: table.sqlName, columns: stored }, ...incoming];
  const types = new Map<string, SqlType>();
  for (const [i, column] of stored.entries()) {
    const holders = sources.flatMap(({ from, columns }) => (columns[i] ? [{ from, leaf: columns[i] }] : []));
    const widest = (hasLargeInts: boolean): SqlType =>
      holders.reduce((type, { leaf }) => widerType(type, leaf.type, hasLargeInts), column.type);
    let hasLargeInts = false;
    if (!isDeepStrictEqual(widest(false), widest(true))) {
      for (const { from, leaf } of holders) hasLargeInts ||= await holdsLargeInt(connection, from, leaf);
    }
    const type = widest(hasLargeInts);
    types.set(column.sql, type);
    if (isDeepStrictEqual(type, column.type)) continue;
    await connection.run(
      `ALTER TABLE ${table.sqlName} ALTER ${column.sql} TYPE ${duckdbType(type)} USING ${convert(SPELLINGS, column, type)}`,
    );
  }
  return { ...table, row: mapLeaves(table.row, ({ sql }) => ({ type: types.get(sql)!, sql })) };
}

async function holdsLargeInt(connection: Connection, from: string, { type, sql }: Leaf): Promise<boolean> {
  const isBag = typeof type === 'object' && 'items' in type;
  if ((isBag ? type.items : type) !== 'int') return false;
  const values = `SELECT ${isBag ? `unnest(${sql})` : sql} AS n FROM ${from}`;
  const limit = Number.MAX_SAFE_INTEGER;
  const [found] = await connection.row<[boolean]>(
    `SELECT EXISTS (FROM (${values}) WHERE n NOT BETWEEN -${limit} AND ${limit})`,
  );
  return found;
}
