import { DewberryError } from '../../base/errors.js';
import { getOwn, getPath, isObject, setOwn, show, stringifyJson } from '../../base/json.js';
import type { Json, JsonObject } from '../../base/json.js';
import { SPELLINGS } from './spellings.js';
import { identifier } from './layout.js';
import type { TableColumn } from './layout.js';
import type { DatasetTable } from './table.js';
import { arrayText } from './values.js';

/** `object` without the values at `paths`, or nothing if they were all that it had. */
function without(object: JsonObject, paths: readonly (readonly string[])[]): JsonObject | undefined {
  let left: JsonObject | undefined;
  for (const key in object) {
    const value = getOwn(object, key)!;
    const deeper = paths.filter((path) => path[0] === key).map((path) => path.slice(1));
    const isTaken = deeper.some((path) => path.length === 0);
    const canDescend = deeper.length > 0 && isObject(value) && Object.keys(value).length > 0;
    // An explicit null has no column's value to show for it.
    const kept = isTaken ? (value === null ? null : undefined) : canDescend ? without(value, deeper) : value;
    if (kept !== undefined) setOwn((left ??= {}), key, kept);
  }
  return left;
}

function hasValue(value: Json | undefined): boolean {
  return isObject(value) ? Object.values(value).some(hasValue) : (value ?? null) !== null;
}

/** What json_populate_recordset takes for a column. */
function cellOf({ name, type, isArray }: TableColumn, value: Json): Json {
  const isJson = type.startsWith('json');
  const itemOf = (item: Json): Json => {
    if (type === 'date' && typeof item === 'string' && /T(?!00:00:00\.000Z)/.test(item))
      throw new DewberryError(
        'bad_record',
        `The column ${show(name)} holds dates, and ${show(item)} has a time of day.`,
      );
    return type === 'point' && Array.isArray(item) ? `(${(item as number[]).join()})` : item;
  };
  if (!isArray || !Array.isArray(value)) return itemOf(value);
  const texts = value
    .map(itemOf)
    .map((item) => (item === null || (typeof item === 'string' && !isJson) ? item : stringifyJson(item)));
  return arrayText(texts);
}

/** A statement that stores the JSON rows in `$1` and gives the times of those that they replace, and those rows. */
export function upsertOf(table: DatasetTable, records: readonly JsonObject[]): { sql: string; json: string } {
  const { relation, definition, row } = table;
  const rest = table.columns.find(({ path }) => path.length === 0);
  const columns = table.columns.filter((column) => column !== rest);
  const paths = columns.map(({ path }) => path);
  const isDeclared = ({ path }: TableColumn): boolean =>
    definition.fields.some((field) => field.path[0] === path[0]);
  // In a table of the user's own, a column that neither the schema nor any record names keeps its value or its default.
  const written = columns.filter(
    (column) =>
      !column.isGenerated &&
      (rest || isDeclared(column) || records.some((record) => getPath(record, column.path) !== undefined)),
  );

  const rows = records.map((record) => {
    const cells: JsonObject = {};
    for (const column of written)
      setOwn(cells, column.name, cellOf(column, getPath(record, column.path) ?? null));
    const left = without(record, paths);
    if (left && rest) setOwn(cells, rest.name, left);
    else if (hasValue(left)) {
      const name = Object.keys(left!).find((key) => hasValue(getOwn(left!, key)));
      throw new DewberryError(
        'bad_record',
        `The table ${relation} has no column for the field ${show(name)}.`,
      );
    }
    return cells;
  });
  const json = stringifyJson(rows);
  if (/(?<!\\)(\\\\)*\\u0000/.test(json))
    throw new DewberryError(
      'bad_record',
      'A record holds the character U+0000, which PostgreSQL cannot store.',
    );

  const names = [...written, ...(rest ? [rest] : [])].map(({ name }) => identifier(name));
  const given = `json_populate_recordset(NULL::${relation}, $1::JSON)`;
  const insert = `INSERT INTO ${relation} (${names.join(', ')}) OVERRIDING SYSTEM VALUE SELECT ${names.join(', ')}`;
  if (definition.primaryKey.length === 0) return { sql: `${insert} FROM ${given}`, json };

  // Keys that have a column are compared as they are stored, so that its index serves.
  const keys = definition.primaryKey.map((i) => {
    const own = columns.find(
      ({ path, type }) => path.join('.') === definition.fields[i]!.path.join('.') && !type.startsWith('json'),
    );
    return own ? `t.${identifier(own.name)}` : row.columns[i]!.sql;
  });
  const isSame = keys.map((key, k) => `${key} = given."key ${k}"`).join(' AND ');
  const time =
    definition.timeField === undefined ? 'NULL' : SPELLINGS.toMillis(row.columns[definition.timeField]!.sql);
  const updated = names.filter((name) => !keys.includes(`t.${name}`));
  // An update, because a delete would set off the table's foreign keys.
  const update = `updated AS (UPDATE ${relation} AS t SET ${updated.map((name) => `${name} = given.${name}`).join(', ')} FROM given WHERE ${isSame}),`;
  const sql = `
    WITH given AS (SELECT *, ${keys.map((key, k) => `${key} AS "key ${k}"`).join(', ')} FROM ${given} AS t),
      ${updated.length > 0 ? update : ''}
      inserted AS (${insert} FROM given WHERE NOT EXISTS (SELECT FROM ${relation} AS t WHERE ${isSame}))
    SELECT ${time} FROM ${relation} AS t JOIN given ON ${isSame}`;
  return { sql, json };
}
