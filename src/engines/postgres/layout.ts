import { createHash } from 'node:crypto';
import { DewberryError } from '../../base/errors.js';
import { show } from '../../base/json.js';
import { columnType } from '../sql/declared.js';
import type { DatasetDefinition } from '../engine.js';
import type { Pool } from './pool.js';
import { postgresType, textSql } from './spellings.js';

/** A column of a table. Its value is the one at `path` in the record. */
export interface TableColumn {
  readonly name: string;
  readonly path: readonly string[];
  /** Of the items, in an array. */
  readonly type: string;
  readonly isArray: boolean;
  readonly hasOwnCollation: boolean;
  readonly isKey: boolean;
  readonly isGenerated: boolean;
}

/** A table or a view as it is on the server. */
export interface Layout {
  readonly relation: string;
  readonly columns: readonly TableColumn[];
}

// A table that Dewberry creates notes each column's path in its comment. That of `_rest` is empty.
const PATH_NOTE = 'Dewberry field ';
const REST = '_rest';
const RESERVED = [REST, 'tableoid', 'xmin', 'xmax', 'cmin', 'cmax', 'ctid'];
const MOST_NAME_BYTES = 63;

export function identifier(name: string): string {
  // It refuses what PostgreSQL cannot hold.
  textSql(name);
  return `"${name.replaceAll('"', '""')}"`;
}

/** PostgreSQL would cut a long name short, and two could become one. */
function fitted(name: string, isReserved = false): string {
  if (!isReserved && Buffer.byteLength(name) <= MOST_NAME_BYTES) return name;
  return `${[...name].slice(0, 12).join('')}_${createHash('sha256').update(name).digest('hex').slice(0, 12)}`;
}

/** `a.b` is the table b of the schema a. A name with no dot follows the search path. */
function namesOf(dataset: string): { schema?: string; relation: string } {
  const dot = dataset.indexOf('.');
  const table = identifier(fitted(dataset.slice(dot + 1)));
  if (dot < 0) return { relation: table };
  const schema = identifier(fitted(dataset.slice(0, dot)));
  return { schema, relation: `${schema}.${table}` };
}

const COLUMNS = `
  SELECT a.attname, col_description(c.oid, a.attnum), coalesce(item.typname, t.typname),
    item.oid IS NOT NULL, a.attcollation NOT IN (0, 100), a.attgenerated <> '',
    EXISTS (SELECT FROM pg_index i WHERE i.indrelid = c.oid AND i.indisprimary AND a.attnum = ANY (i.indkey)),
    format('%I.%I', n.nspname, c.relname)
  FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace JOIN pg_attribute a ON a.attrelid = c.oid
    JOIN pg_type declared ON declared.oid = a.atttypid
    JOIN pg_type t ON t.oid = coalesce(nullif(declared.typbasetype, 0), declared.oid)
    LEFT JOIN pg_type item ON item.oid = t.typelem AND t.typcategory = 'A'
  WHERE c.oid = to_regclass($1) AND c.relkind IN ('r', 'p', 'v', 'm', 'f') AND a.attnum > 0 AND NOT a.attisdropped
    AND n.nspname NOT IN ('pg_catalog', 'information_schema')
  ORDER BY a.attnum`;

export async function layoutOf(pool: Pool, dataset: string): Promise<Layout | undefined> {
  const rows = await pool.run(COLUMNS, [namesOf(dataset).relation]);
  const columns = rows.map(([name, note, type, isArray, hasOwnCollation, isGenerated, isKey]) => ({
    name: name!,
    path: note?.startsWith(PATH_NOTE) ? (JSON.parse(note.slice(PATH_NOTE.length)) as string[]) : [name!],
    type: type!,
    isArray: isArray === 't',
    hasOwnCollation: hasOwnCollation === 't',
    isGenerated: isGenerated === 't',
    isKey: isKey === 't',
  }));
  return rows[0] && { relation: rows[0].at(-1)!, columns };
}

/** A Number is NUMERIC, the one type that holds both 64-bit integers and fractions. */
export async function createTable(pool: Pool, definition: DatasetDefinition): Promise<Layout> {
  const { name, fields, primaryKey, timeField } = definition;
  const { schema, relation } = namesOf(name);
  const columns = fields.map((field) => {
    const fieldName = field.path.join('.');
    const type = postgresType(columnType(field, 'mixed')).replace('TIMESTAMP', 'TIMESTAMPTZ(3)');
    return { sql: identifier(fitted(fieldName, RESERVED.includes(fieldName))), type, path: field.path };
  });
  const all = [...columns, { sql: REST, type: 'JSON', path: [] }];
  const listed = (indexes: readonly number[]): string => indexes.map((i) => columns[i]!.sql).join(', ');
  const needsSchema = schema && (await pool.run('SELECT to_regnamespace($1)', [schema]))[0]![0] === null;
  const statements = [
    needsSchema && `CREATE SCHEMA IF NOT EXISTS ${schema}`,
    `CREATE TABLE ${relation} (${all.map(({ sql, type }) => `${sql} ${type}`).join(', ')})`,
    ...all.map(
      ({ sql, path }) =>
        `COMMENT ON COLUMN ${relation}.${sql} IS ${textSql(PATH_NOTE + JSON.stringify(path))}`,
    ),
    // Not unique, since a later registration may choose another key.
    primaryKey.length > 0 && `CREATE INDEX ON ${relation} (${listed(primaryKey)})`,
    timeField !== undefined &&
      timeField !== primaryKey[0] &&
      `CREATE INDEX ON ${relation} (${listed([timeField])})`,
  ];
  await pool.run(statements.filter(Boolean).join(';'));
  const layout = await layoutOf(pool, name);
  if (!layout)
    throw new DewberryError('bad_request', `PostgreSQL keeps the name ${show(name)} for itself.`, 'dataset');
  return layout;
}
