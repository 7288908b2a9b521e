import { isDeepStrictEqual } from 'node:util';
import { DewberryError, didYouMean } from '../../base/errors.js';
import { show } from '../../base/json.js';
import { path } from '../../sqlpp/build.js';
import type { Expr } from '../../sqlpp/tree.js';
import { columnType } from '../sql/declared.js';
import type { DatasetDefinition, DeclaredField, ValueType } from '../engine.js';
import type { SqlTable } from '../sql/statement.js';
import { timestampSql } from '../sql/time.js';
import type { Column, SqlType, StoredObject } from '../sql/values.js';
import { postgresType, SPELLINGS, textSql } from './spellings.js';
import { identifier } from './layout.js';
import type { Layout, TableColumn } from './layout.js';

/** A dataset's table. The SQL in `row` reads the table's columns as `t`, and its first columns are the definition's fields. */
export interface DatasetTable extends Layout {
  readonly definition: DatasetDefinition;
  readonly row: StoredObject;
  /** The column of the time field as it is stored, which an index may serve. */
  readonly time?: string;
}

export type PostgresTable = DatasetTable | SqlTable;

type Reading = readonly [type: SqlType, read: (sql: string) => string];

const inMillis = (sql: string): string => `date_trunc('milliseconds', ${sql}::TIMESTAMP)`;
const asInteger: Reading = ['int', (sql) => `${sql}::BIGINT`];
const asJson: Reading = ['json', (sql) => `${sql}::TEXT`];
const asText: Reading = ['string', (sql) => `${sql}::TEXT`];

/** By PostgreSQL's name for the type. Any other is read as its text. */
const READINGS: Readonly<Record<string, Reading>> = {
  int2: asInteger,
  int4: asInteger,
  int8: asInteger,
  // Widened directly, 0.1 would become 0.10000000149.
  float4: ['double', (sql) => `${sql}::TEXT::FLOAT8`],
  float8: ['double', String],
  numeric: ['mixed', String],
  bool: ['boolean', String],
  date: ['datetime', (sql) => `${sql}::TIMESTAMP`],
  timestamp: ['datetime', inMillis],
  timestamptz: ['datetime', inMillis],
  point: ['point', (sql) => `CASE WHEN ${sql} IS NOT NULL THEN jsonb_build_array(${sql}[0], ${sql}[1]) END`],
  json: asJson,
  jsonb: asJson,
};

export const readingOf = ({ type }: TableColumn): Reading => READINGS[type] ?? asText;

export function valueTypeOf(type: SqlType): ValueType {
  return type === 'int' || type === 'double' || type === 'mixed' ? 'number' : (type as ValueType);
}

function columnOf(column: TableColumn): Column {
  const [type, read] = readingOf(column);
  const stored = `t.${identifier(column.name)}`;
  const collation = column.hasOwnCollation ? ' COLLATE "C"' : '';
  if (!column.isArray) return { path: column.path, type, sql: read(stored) + collation };
  const isCast = type !== 'datetime' && type !== 'point' && column.type !== 'float4';
  const sql = isCast ? `${stored}::${postgresType(type)}[]` : SPELLINGS.mapItems(stored, read);
  return { path: column.path, type: { items: type }, sql: sql + collation };
}

/** A field that lies inside a JSON column. */
function extracted(column: TableColumn, field: DeclaredField): Column {
  const type = columnType(field, 'mixed');
  const stored = `t.${identifier(column.name)}`;
  const steps = field.path.slice(column.path.length).map(textSql);
  if (steps.length === 0 && field.type === 'point' && field.isBag === column.isArray)
    return { path: field.path, type, sql: `${stored}::${postgresType(type)}` };
  const json = `(${stored}::JSONB #> ARRAY[${steps.join(', ')}]::TEXT[])`;
  const item = columnType({ ...field, isBag: false }, 'mixed');
  const read = (text: string): string =>
    item === 'datetime' ? inMillis(`${text}::TIMESTAMPTZ`) : `${text}::${postgresType(item)}`;
  const sql = field.isBag
    ? `CASE WHEN ${json} <> 'null' THEN ARRAY(SELECT ${read('item')} FROM jsonb_array_elements_text(${json}) AS item) END`
    : read(`(${json} #>> '{}')`);
  return { path: field.path, type, sql };
}

const isJson = (column: TableColumn): boolean => readingOf(column)[0] === 'json';

/** Gives each column the path of the field that names it. Unquoted names are folded in SQL, so case may differ. */
function named(columns: readonly TableColumn[], fields: readonly DeclaredField[]): TableColumn[] {
  const nameOf = (named: { path: readonly string[] }): string => named.path.join('.');
  const unmatched = fields.filter((field) => !columns.some((column) => nameOf(column) === nameOf(field)));
  const hasRest = columns.some((column) => column.path.length === 0);
  return columns.map((column) => {
    const field =
      fields.find((field) => nameOf(field) === nameOf(column)) ??
      unmatched.find((field) => !hasRest && nameOf(field).toLowerCase() === nameOf(column));
    return field ? { ...column, path: field.path } : column;
  });
}

export function tableOf(layout: Layout, definition: DatasetDefinition): DatasetTable {
  const columns = named(layout.columns, definition.fields);
  const ownColumn = (field: DeclaredField): TableColumn | undefined =>
    columns.find((column) => column.path === field.path);
  const misfit = (problem: string): DewberryError =>
    new DewberryError(
      'bad_request',
      `The table ${layout.relation} does not fit this schema: ${problem}`,
      'schema',
    );

  const declared = definition.fields.map((field) => {
    const name = field.path.join('.');
    const holders = columns.filter(
      (column) => isJson(column) && column.path.every((step, i) => step === field.path[i]),
    );
    const column = ownColumn(field) ?? holders.sort((a, b) => b.path.length - a.path.length)[0];
    if (!column)
      throw misfit(
        `it has no column ${show(name)}.${didYouMean(
          name,
          columns.map((other) => other.name),
        )}`,
      );
    if (isJson(column)) return extracted(column, field);
    if (valueTypeOf(readingOf(column)[0]) === field.type && column.isArray === field.isBag)
      return columnOf(column);
    throw misfit(`its column ${show(column.name)} has the type ${column.type}${column.isArray ? '[]' : ''}.`);
  });
  const others = columns.filter((column) => !definition.fields.some((field) => ownColumn(field) === column));
  const rest = others.find((column) => column.path.length === 0);
  const timeColumn =
    definition.timeField === undefined ? undefined : ownColumn(definition.fields[definition.timeField]!);
  return {
    relation: layout.relation,
    columns,
    definition,
    time: timeColumn && !isJson(timeColumn) ? `t.${identifier(timeColumn.name)}` : undefined,
    row: {
      kind: 'record',
      path: [],
      columns: [...declared, ...others.filter((column) => column !== rest).map(columnOf)],
      rest: rest ? columnOf(rest).sql : 'NULL::TEXT',
      // SQL has one NULL, which is taken for an absent field.
      isClosed: true,
    },
  };
}

/** For lowering. Bounds on the time go onto the stored column, where an index or a partition can serve them. */
export function readable(table: PostgresTable): SqlTable {
  if (!('definition' in table)) return table;
  const { relation, row, time, definition } = table;
  const from = `SELECT ${[...row.columns.map(({ sql }) => sql), row.rest].join(', ')} FROM ${relation} AS t`;
  const boundOf = (condition: Expr, as: string): string | undefined => {
    if (condition.kind !== 'operation' || !['>=', '<', '<='].includes(condition.operator)) return undefined;
    const [subject, bound] = condition.operands;
    const text = bound?.kind === 'call' && bound.name === 'datetime' ? bound.args[0] : undefined;
    const isOnTime = isDeepStrictEqual(subject, path(as, ...definition.fields[definition.timeField!]!.path));
    if (!isOnTime || text?.kind !== 'literal' || !/^\d{4}-.*Z$/.test(String(text.value))) return undefined;
    const millis = Date.parse(text.value as string);
    if (Number.isNaN(millis)) return undefined;
    // A stored time may be finer than the millisecond that it is read as.
    return condition.operator === '<='
      ? `${time} < ${timestampSql(millis)} + INTERVAL '1 millisecond'`
      : `${time} ${condition.operator} ${timestampSql(millis)}`;
  };
  return {
    sqlName: `(${from})`,
    row,
    access(as, conditions) {
      const satisfied = time ? conditions.filter((condition) => boundOf(condition, as)) : [];
      if (satisfied.length === 0) return undefined;
      const bounds = satisfied.map((condition) => boundOf(condition, as));
      return { sql: `(${from} WHERE ${bounds.join(' AND ')})`, satisfied, note: 'Reads a range of time.' };
    },
  };
}
