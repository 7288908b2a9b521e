import { sumOf } from '../../base/collections.js';
import { union } from '../../base/ranges.js';
import { countOf } from '../engine.js';
import type { Change } from '../engine.js';
import { convert } from '../sql/coerce.js';
import { NO_CHANGE, remove } from './remove.js';
import { spansOf } from './spans.js';
import type { PlacedSpan, Run } from './spans.js';
import { SPELLINGS } from './spellings.js';
import type { StagedFiles } from './staged.js';
import type { Table } from './state.js';

// Up to this many records are parsed once into memory; more are read from their files by each statement.
const SMALL_WRITE = 200_000;
// Disorder within about one of DuckDB's row groups costs queries nothing.
const HARMLESS_DISORDER = 100_000;

function isInTimeOrder(spans: readonly PlacedSpan[]): boolean {
  let before = 0;
  return spans.every(
    ({ count, first, last }) =>
      first >= before - HARMLESS_DISORDER && last <= (before += count) + HARMLESS_DISORDER,
  );
}

/** For each staged file, a SELECT of the table's own columns but `serial`, and `ordinal`. */
function selectsOf({ row }: Table, { parts }: StagedFiles): string[] {
  return parts.map((part, p) => {
    const columns = row.columns
      .map(({ type, sql }, i) => `${convert(SPELLINGS, part.columns[i]!, type)} AS ${sql}, `)
      .join('');
    const before = sumOf(parts.slice(0, p), ({ count }) => count);
    return `SELECT ${columns}${part.rest} AS rest, ${before} + ${part.ordinal} AS ordinal FROM ${part.from}`;
  });
}

/** Stores the staged records in `table`, whose columns are wide enough for them. `scratch` is a free table name. */
export async function upsert(run: Run, table: Table, staged: StagedFiles, scratch: string): Promise<Change> {
  const { sqlName, definition, nextSerial } = table;
  let selects = selectsOf(table, staged);
  const incoming = (): string => `(${selects.join(' UNION ALL ')})`;
  if (staged.count <= SMALL_WRITE) {
    await run(`CREATE TEMP TABLE ${scratch} AS ${incoming()}`);
    selects = [`FROM ${scratch}`];
  }

  let added = await spansOf(run, table, incoming(), 'ordinal');
  let replaced = NO_CHANGE;
  if (definition.primaryKey.length > 0) {
    const key = definition.primaryKey.map((i) => `f${i}`);
    // IN hands its least and greatest key to the scan, which then skips most of the table when keys grow with time.
    const sameKey = key.map((column) => `arriving.${column} = ${sqlName}.${column}`).join(' AND ');
    const isReplaced = `${key[0]} IN (SELECT ${key[0]} FROM ${incoming()})${key.length > 1 ? ` AND EXISTS (FROM ${incoming()} AS arriving WHERE ${sameKey})` : ''}`;
    if (nextSerial > 0) replaced = await remove(run, table, isReplaced, staged.count);
    if (!(await staged.isKey(definition.primaryKey))) {
      selects = [
        `FROM ${incoming()} WHERE ordinal IN (SELECT max(ordinal) FROM ${incoming()} GROUP BY ${key.join()})`,
      ];
      added = await spansOf(run, table, incoming());
    }
  }

  // Storing records in time order lets DuckDB skip most of the table for a range of time.
  // With no time it is the order of keys, which does the same for a lookup by key, where sorting is quick.
  const sortFields =
    definition.timeField === undefined
      ? staged.count <= SMALL_WRITE
        ? definition.primaryKey
        : []
      : [definition.timeField];
  const isSorted =
    definition.timeField === undefined ? sortFields.length === 0 || staged.count === 1 : isInTimeOrder(added);
  if (countOf(added) < staged.count || !isSorted) {
    // By way of a table, whose row numbers come free: numbering rows in the INSERT would keep it to one thread.
    const order = sortFields.length === 0 ? '' : ` ORDER BY ${sortFields.map((i) => `f${i}`).join()}`;
    await run(`CREATE TEMP TABLE ${scratch}_sorted AS SELECT * EXCLUDE (ordinal) FROM ${incoming()}${order}`);
    const [[first]] = (await run<[bigint]>(`SELECT min(rowid) FROM ${scratch}_sorted`)) as [[bigint]];
    selects = [`SELECT *, rowid - ${first} AS ordinal FROM ${scratch}_sorted`];
  }
  // One statement for each file, since DuckDB writes a union on a single thread.
  for (const select of selects)
    await run(`INSERT INTO ${sqlName} SELECT * EXCLUDE (ordinal), ${nextSerial} + ordinal FROM (${select})`);
  const { removed, serials } = replaced;
  const appended = { start: nextSerial, end: nextSerial + countOf(added) };
  return { added, removed, serials: { ...serials, added: union([...serials.added, appended]) } };
}
