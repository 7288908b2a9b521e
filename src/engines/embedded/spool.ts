import { open } from 'node:fs/promises';
import { getOwn, isObject, setOwn, stringifyJson } from '../../base/json.js';
import type { Json, JsonObject } from '../../base/json.js';
import type { DatasetDefinition } from '../engine.js';
import { convert } from '../sql/coerce.js';
import { columnType } from '../sql/declared.js';
import type { Leaf, SqlType } from '../sql/values.js';
import { duckdbType, SPELLINGS, textSql } from './spellings.js';
import { fileLiteral } from './staged-part.js';
import type { StagedPart } from './staged-part.js';

/** Maps a key to the index of its column, or to the layout of the object under it. */
type Layout = Map<string, number | Layout>;

/** What a column of numbers has held so far, which decides its type. */
interface Seen {
  fraction: boolean;
  largeInt: boolean;
}

/**
 * Writes records to a file of JSON lines, one member for each column, for DuckDB to read off the event loop.
 * That is faster than its appender, and lets the type of a number column be chosen after the last record.
 */
export async function spool(
  { fields }: DatasetDefinition,
  batches: AsyncIterable<JsonObject[]>,
  file: string,
  signal?: AbortSignal,
): Promise<StagedPart> {
  const layout = layoutOf(fields.map(({ path }) => path));
  const seen = fields.map((): Seen => ({ fraction: false, largeInt: false }));
  const names = fields.map((_, i) => `f${i}`);
  const encoders = fields.map(({ type, isBag }, i) => {
    const encode = type === 'number' ? numberEncoder(seen[i]!) : type === 'point' ? encodePoint : unchanged;
    return isBag
      ? (bag: Json) => (bag as Json[]).map((item) => (item === null ? null : encode(item)))
      : encode;
  });
  let [count, longest, isClosed] = [0, 0, true];
  const lineOf = (record: JsonObject): string => {
    const row: JsonObject = { ordinal: count++ };
    const rest = shred(record, layout, (column, value) => (row[names[column]!] = encoders[column]!(value)));
    if (rest) [row.rest, isClosed] = [stringifyJson(rest), false];
    const line = `${JSON.stringify(row)}\n`;
    longest = Math.max(longest, line.length);
    return line;
  };
  const handle = await open(file, 'w');
  try {
    for await (const batch of batches) await handle.writeFile(batch.map(lineOf).join(''), { signal });
  } finally {
    await handle.close();
  }

  const types = fields.map((field, i) => columnType(field, numberType(seen[i]!)));
  const declared = types.map((type, i) => `${names[i]}: ${textSql(duckdbType(spooledType(type)))}`);
  const columns = `{${[...declared, "rest: 'VARCHAR'", "ordinal: 'BIGINT'"].join(', ')}}`;
  const options = `format = 'newline_delimited', columns = ${columns}, maximum_object_size = ${4 * longest + 2 ** 20}`;
  return {
    count,
    from: `read_json(${fileLiteral(file)}, ${options}, hive_partitioning = false)`,
    columns: types.map((type, i) => readBack(type, names[i]!)),
    rest: 'rest',
    isClosed,
    ordinal: 'ordinal',
  };
}

function layoutOf(paths: readonly (readonly string[])[]): Layout {
  const root: Layout = new Map();
  paths.forEach((path, column) => {
    let layout = root;
    for (const step of path.slice(0, -1))
      layout = (layout.get(step) ?? layout.set(step, new Map()).get(step)) as Layout;
    layout.set(path.at(-1)!, column);
  });
  return root;
}

/** Hands declared values to `take`, and returns all else: other fields, explicit nulls and empty objects. */
function shred(
  object: JsonObject,
  layout: Layout,
  take: (column: number, value: Json) => void,
): JsonObject | undefined {
  let rest: JsonObject | undefined;
  for (const key of Object.keys(object)) {
    let value = getOwn(object, key);
    const place = layout.get(key);
    if (typeof place === 'number' && value !== null && value !== undefined) {
      take(place, value);
      continue;
    }
    if (typeof place === 'object' && isObject(value) && Object.keys(value).length > 0)
      value = shred(value, place, take);
    if (value !== undefined) setOwn((rest ??= {}), key, value);
  }
  return rest;
}

function unchanged(value: Json): Json {
  return value;
}

function encodePoint(point: Json): Json {
  const [x, y] = point as [number, number];
  return { x, y };
}

function numberEncoder(seen: Seen): (value: Json) => Json {
  return (value) => {
    if (typeof value === 'bigint') seen.largeInt = true;
    else if (!Number.isSafeInteger(value)) seen.fraction = true;
    return typeof value === 'bigint' ? `${value} ` : value;
  };
}

function numberType({ fraction, largeInt }: Seen): SqlType {
  return fraction ? (largeInt ? 'mixed' : 'double') : 'int';
}

function spooledType(type: SqlType): SqlType {
  if (typeof type === 'object' && 'items' in type) return { items: spooledType(type.items) };
  return type === 'mixed' ? 'string' : type;
}

/** Mixed numbers are read as text, in which a large integer is the one that ends with a space. */
function readBack(type: SqlType, sql: string): Leaf {
  if (typeof type === 'object' && 'items' in type && type.items === 'mixed') {
    return { type, sql: `list_transform(${sql}, lambda item: ${readBack('mixed', 'item').sql})` };
  }
  if (type !== 'mixed') return { type, sql };
  const as = (from: SqlType): string =>
    convert(SPELLINGS, { type: from, sql: `${sql}::${duckdbType(from)}` }, 'mixed');
  return { type, sql: `CASE WHEN ends_with(${sql}, ' ') THEN ${as('int')} ELSE ${as('double')} END` };
}
