import { DuckDBTypeId as Id } from '@duckdb/node-api';
import type { DuckDBType } from '@duckdb/node-api';
import type { JsonObject } from '../../base/json.js';
import type { DatasetDefinition, DeclaredField, NativeField, NativeFile } from '../engine.js';
import { convert } from '../sql/coerce.js';
import { columnType } from '../sql/declared.js';
import type { Connection } from './database.js';
import { readValue } from './native-values.js';
import type { Reading } from './native-values.js';
import { recordOf } from './parquet-records.js';
import { duckdbType, SPELLINGS, textSql } from './spellings.js';
import { fileLiteral } from './staged-part.js';
import type { StagedPart } from './staged-part.js';

const MISFITS_SHOWN = 200;
const AS_IT_IS = { spelling: 'plain', blanks: [] } as const;

interface FileColumn {
  readonly path: readonly string[];
  readonly type: DuckDBType;
  readonly sql: string;
}

function tableFunction({ file, csv }: NativeFile, more = ''): string {
  if (!csv) return `read_parquet(${fileLiteral(file)}, hive_partitioning = false${more})`;
  const columns = csv.names.map((_, i) => `p${i}: 'VARCHAR'`).join();
  const dialect = `delim = ${textSql(csv.delimiter)}, quote = '"', escape = '"', skip = ${csv.skip}, compression = 'none'`;
  return `read_csv(${fileLiteral(file)}, auto_detect = false, header = false, hive_partitioning = false, ${dialect}, columns = {${columns}})`;
}

/**
 * Lets DuckDB read a file straight into a dataset's columns. If some value is not as expected, it gives a few such
 * rows instead; if the file is beyond it, none. Text is parsed once, into `table`.
 */
export async function readNatively(
  connection: Connection,
  definition: DatasetDefinition,
  file: NativeFile,
  table: string,
  signal?: AbortSignal,
): Promise<StagedPart | JsonObject[]> {
  const empty = await connection.run(`FROM ${tableFunction(file)} LIMIT 0`);
  const [names, types] = [file.csv?.names ?? empty.columnNames(), empty.columnTypes()];
  const aliases = names.map((_, i) => `p${i}`);
  const all = names.flatMap((name, i) => flatten([name], types[i]!, aliases[i]!));
  const columns = definition.fields.map((field, i) => readField(field, file.fields[i], all));
  const declared = new Set(definition.fields.map(({ path }) => path.join('.')));
  const undeclared = all.filter(({ path }) => !declared.has(path.join('.')));
  const others = file.isClosed ? [] : undeclared.map((column) => readUndeclared(column, definition));
  if (!columns.every((column) => column !== undefined) || !others.every((other) => other !== undefined))
    return [];

  const required = [
    ...definition.primaryKey,
    ...(definition.timeField === undefined ? [] : [definition.timeField]),
  ];
  const isFlawed = [
    ...required.map((i) => `${columns[i]!.sql} IS NULL`),
    ...[...columns, ...others].flatMap(({ flaw }) => flaw ?? []),
    ...(file.isClosed ? undeclared.map(({ sql }) => `${sql} IS NOT NULL`) : []),
    // A blank row, or the header again.
    ...(file.csv
      ? [
          `coalesce(${aliases.join()}) IS NULL`,
          `(${aliases.map((alias, i) => `${alias} = ${textSql(names[i]!)}`).join(' AND ')})`,
        ]
      : []),
  ];
  // Unlike OR, a list lets DuckDB share its casts with the columns.
  const flaw = `greatest(FALSE, ${[...isFlawed, 'FALSE'].join(', ')})`;
  // A merge patch leaves out the members that are null.
  const object = `json_merge_patch('{}', json_object(${others.map(({ sql }) => sql).join(', ')}))::VARCHAR`;
  const rest = others.length > 0 ? `nullif(${object}, '{}')` : 'NULL::VARCHAR';

  const from = `${tableFunction(file)} AS file(${aliases.join()})`;
  if (file.csv) {
    await connection.run(
      `CREATE TABLE ${table} AS SELECT ${columns.map(({ sql }, i) => `${sql} AS f${i}, `).join('')}${rest} AS rest, ${flaw} AS flaw FROM ${from}`,
      signal,
    );
  }
  const [count, hasFlaws] = await connection.row<[number, boolean | null]>(
    file.csv
      ? `SELECT count(*)::DOUBLE, bool_or(flaw) FROM ${table}`
      : `SELECT count(*)::DOUBLE, bool_or(${flaw}) FROM ${from}`,
    signal,
  );
  if (hasFlaws) {
    const misfits = await connection.run(`FROM ${from} WHERE ${flaw} LIMIT ${MISFITS_SHOWN}`, signal);
    return (await misfits.getRows()).map((row) => recordOf(names, types, row));
  }
  if (file.csv)
    return {
      count,
      from: table,
      columns: columns.map(({ type }, i) => ({ type, sql: `f${i}` })),
      rest: 'rest',
      isClosed: others.length === 0,
      ordinal: 'rowid',
    };
  return {
    count,
    columns,
    rest,
    isClosed: others.length === 0,
    ordinal: 'ordinal',
    from: `${tableFunction(file, ', file_row_number = true')} AS file(${aliases.join()}, ordinal)`,
  };
}

function flatten(path: readonly string[], type: DuckDBType, sql: string): FileColumn[] {
  if (type.typeId !== Id.STRUCT) return [{ path, type, sql }];
  return type.entryNames.flatMap((name, i) =>
    flatten([...path, name], type.entryTypes[i]!, `struct_extract_at(${sql}, ${i + 1})`),
  );
}

function readField(
  field: DeclaredField,
  native: NativeField | undefined,
  all: readonly FileColumn[],
): Reading | undefined {
  if (native && 'x' in native) {
    const [x, y] = [native.x, native.y].map((part) => readField({ ...field, type: 'number' }, part, all));
    if (!x || !y) return undefined;
    const point = `struct_pack(x := ${convert(SPELLINGS, x, 'double')}, y := ${convert(SPELLINGS, y, 'double')})`;
    const flaw = `(${x.flaw ?? 'FALSE'} OR ${y.flaw ?? 'FALSE'} OR abs(${x.sql}) > 360 OR abs(${y.sql}) > 90)`;
    return {
      type: 'point',
      sql: `CASE WHEN ${x.sql} IS NOT NULL AND ${y.sql} IS NOT NULL THEN ${point} END`,
      flaw,
    };
  }
  const column = all.find(({ path }) => path.join('.') === (native?.name ?? field.path.join('.')));
  if (!column) return { type: columnType(field), sql: `NULL::${duckdbType(columnType(field))}` };
  if (!field.isBag) return readValue(field.type, column.type, column.sql, native ?? AS_IT_IS);
  const item =
    column.type.typeId === Id.LIST
      ? readValue(field.type, column.type.valueType, 'item', AS_IT_IS)
      : undefined;
  const each = (sql: string): string => `list_transform(${column.sql}, lambda item: ${sql})`;
  return (
    item && {
      type: { items: item.type },
      sql: item.sql === 'item' ? column.sql : each(item.sql),
      flaw: item.flaw && `list_bool_or(${each(item.flaw)})`,
    }
  );
}

/** A key and a value for json_object. */
function readUndeclared({ path, type, sql }: FileColumn, { fields }: DatasetDefinition): Reading | undefined {
  const name = path[0]!;
  if (path.length > 1 || name === 'file_row_number' || fields.some((field) => field.path[0] === name))
    return undefined;
  const value = (['string', 'number', 'boolean'] as const)
    .map((wanted) => readValue(wanted, type, sql, AS_IT_IS))
    .find(Boolean);
  return value && { ...value, sql: `${textSql(name)}, ${value.sql}` };
}
