import { randomBytes } from 'node:crypto';
import { memoized } from '../../base/collections.js';
import { exactJson, parseJson } from '../../base/json.js';
import type { TimeRange } from '../../base/ranges.js';
import type { DatasetDefinition, Published } from '../engine.js';
import type { SqlTable } from '../sql/statement.js';
import type { StoredObject } from '../sql/values.js';
import type { Connection } from './database.js';
import { textSql } from './spellings.js';

/** A dataset's table: a column for each declared field, then `rest`, then `serial`. */
export interface Table extends SqlTable {
  readonly row: StoredObject;
  readonly definition: DatasetDefinition;
  /** Each stored record has a serial number that is never reused. A replaced record gets a new one. */
  readonly nextSerial: number;
  /** How many records have ever been deleted or replaced. */
  readonly removed: number;
  /** Whether no record has ever had anything in `rest`. */
  readonly isClosed: boolean;
}

/** Segments cover consecutive serial numbers from 0. Records never change, so no write can make one wrong. */
export interface WordIndex {
  readonly segments: readonly IndexSegment[];
  /** The table's `removed` when this index was begun. */
  readonly removedBefore: number;
}

/** A table of (field, word, offsets from `first`), sorted by word. */
export interface IndexSegment {
  readonly sqlName: string;
  readonly first: number;
  readonly size: number;
  readonly span: TimeRange;
  /** The words of at least one record in a hundred, with their counts. */
  readonly common: readonly (readonly [word: string, count: number])[];
}

export interface PublishedTable extends Published {
  readonly table: SqlTable;
}

/** All that the engine knows besides the rows, as of one commit. */
export interface State {
  readonly version: number;
  readonly tables: ReadonlyMap<string, Table>;
  /** Adopted results of queries. */
  readonly derived: ReadonlyMap<string, SqlTable>;
  /** By dataset. */
  readonly indexes: ReadonlyMap<string, WordIndex>;
  readonly metadata: ReadonlyMap<string, unknown>;
}

// The state is stored as a log of changed entries, rewritten whole this often.
const COMPACT_EVERY = 256;
const SECTIONS = ['tables', 'derived', 'indexes', 'metadata'] as const;
const LOG = 'state_log (version BIGINT, section VARCHAR, key VARCHAR, value VARCHAR)';

export const READ_VERSION = 'SELECT coalesce(max(version), 0)::DOUBLE FROM state_log';

export const definitionsIn = memoized(
  ({ tables }: State) => new Map([...tables].map(([name, { definition }]) => [name, definition])),
);

export async function loadState(connection: Connection): Promise<State> {
  await connection.run(`CREATE TABLE IF NOT EXISTS ${LOG}`);
  const [version] = await connection.row<[number]>(READ_VERSION);
  const entries = await connection.rows<[string, string, string]>(
    'SELECT section, key, arg_max(value, version) AS value FROM state_log GROUP BY ALL ORDER BY min(version), key',
  );

  const section = <T>(name: (typeof SECTIONS)[number]): Map<string, T> =>
    new Map(
      entries
        .filter(([of, , text]) => of === name && text !== 'null')
        .map(([, key, text]) => [key, parseJson(text) as T]),
    );
  return {
    version,
    tables: section('tables'),
    derived: section('derived'),
    indexes: section('indexes'),
    metadata: section('metadata'),
  };
}

export function draftName(): string {
  return `draft_${randomBytes(8).toString('hex')}`;
}

/** A draft is committed before it is adopted, so a crash can leave one that nothing names. */
export async function dropOrphans(connection: Connection, { derived, indexes }: State): Promise<void> {
  const known = [...derived.values(), ...[...indexes.values()].flatMap(({ segments }) => segments)];
  const drafts = await connection.rows<[string]>(
    "SELECT table_name FROM duckdb_tables() WHERE starts_with(table_name, 'draft_')",
  );
  for (const [name] of drafts) {
    if (!known.some(({ sqlName }) => sqlName === name)) await connection.run(`DROP TABLE ${name}`);
  }
}

/** The SQL that stores `next` over `previous`. */
export function saveStateSql(previous: State, next: State): string {
  const compacts = next.version % COMPACT_EVERY === 0;
  const rows = [`(${next.version}, 'metadata', '', 'null')`];
  for (const section of SECTIONS) {
    for (const key of new Set([...previous[section].keys(), ...next[section].keys()])) {
      const value = next[section].get(key);
      if (!compacts && value === previous[section].get(key)) continue;
      rows.push(`(${next.version}, '${section}', ${textSql(key)}, ${textSql(exactJson(value ?? null))})`);
    }
  }
  return `${compacts ? `CREATE OR REPLACE TABLE ${LOG}; ` : ''}INSERT INTO state_log VALUES ${rows.join(', ')}`;
}
