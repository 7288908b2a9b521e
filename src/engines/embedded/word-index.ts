import { ALL_TIME } from '../../base/ranges.js';
import type { Connection, Database } from './database.js';
import { draftName } from './state.js';
import type { IndexSegment, State, Table, WordIndex } from './state.js';
import { paddedWordsSql } from './text.js';
import type { EmbeddedTransaction } from './transaction.js';

// A segment is built in one statement, in memory, so both its records and its text are bounded.
const MAX_SEGMENT_RECORDS = 1 << 20;
const MAX_SEGMENT_BYTES = 100 << 20;
// Fewer unindexed records than this are scanned in a few milliseconds.
const LEAST_WORTH_INDEXING = 5000;
// While writes keep coming, small segments would only be built to be merged again.
const LEAST_AMID_WRITES = 200_000;

interface Transactor {
  transact(work: (transaction: EmbeddedTransaction) => Promise<void>): Promise<void>;
}

export function indexedUpTo(index: WordIndex | undefined): number {
  const last = index?.segments.at(-1);
  return last ? last.first + last.size : 0;
}

function textFields({ definition }: Table): number[] {
  return definition.fields.flatMap(({ isText }, i) => (isText ? [i] : []));
}

/** Builds the next segment of some dataset's index, outside the writer's turn. Says whether one was due. */
export async function extendWordIndex(
  engine: Transactor,
  database: Database,
  state: State,
  isAmidWrites: boolean,
  signal: AbortSignal,
): Promise<boolean> {
  for (const [name, table] of state.tables) {
    const index = state.indexes.get(name);
    // Removed records stay in the index, harmlessly, until they are most of it.
    if (
      index &&
      table.removed - index.removedBefore > table.nextSerial - table.removed + LEAST_WORTH_INDEXING
    ) {
      await engine.transact((transaction) => transaction.setIndex(name, undefined));
      return true;
    }
    if (
      textFields(table).length === 0 ||
      table.nextSerial - indexedUpTo(index) < (isAmidWrites ? LEAST_AMID_WRITES : LEAST_WORTH_INDEXING)
    )
      continue;

    await database.using('reader', async (connection) => {
      const { kept, first, size } = await nextSegment(connection, table, index, signal);
      const segment = await buildSegment(connection, table, first, size, signal);
      await engine.transact(async (transaction) => {
        if (transaction.tables.get(name)?.sqlName !== table.sqlName)
          return void (await connection.run(`DROP TABLE ${segment.sqlName}`));
        await transaction.setIndex(name, {
          segments: [...kept, segment],
          removedBefore: index?.removedBefore ?? table.removed,
        });
      });
    });
    return true;
  }
  return false;
}

/** The new records, and with them any trailing segments that are not much larger, so that few small ones remain. */
async function nextSegment(
  connection: Connection,
  table: Table,
  index: WordIndex | undefined,
  signal: AbortSignal,
): Promise<{ kept: IndexSegment[]; first: number; size: number }> {
  let first = indexedUpTo(index);
  const lengths = textFields(table).map((i) => `coalesce(strlen(f${i}), 0)`);
  const [bytesEach] = await connection.row<[number]>(
    `SELECT coalesce(avg(${lengths.join(' + ')}), 0) FROM ${table.sqlName} WHERE serial BETWEEN ${first} AND ${first + 20_000}`,
    signal,
  );
  const most = Math.min(MAX_SEGMENT_RECORDS, Math.ceil(MAX_SEGMENT_BYTES / (bytesEach + 1)));
  let size = Math.min(most, table.nextSerial - first);
  const kept = [...(index?.segments ?? [])];
  for (
    let last = kept.at(-1);
    last && last.size <= 2 * size && last.size + size <= most;
    last = kept.at(-1)
  ) {
    [first, size] = [last.first, size + kept.pop()!.size];
  }
  return { kept, first, size };
}

async function buildSegment(
  connection: Connection,
  table: Table,
  first: number,
  size: number,
  signal: AbortSignal,
): Promise<IndexSegment> {
  const sqlName = draftName();
  const records = `FROM ${table.sqlName} WHERE serial >= ${first} AND serial < ${first + size}`;
  const postings = textFields(table).map(
    (i) => `SELECT ${i} AS field, word, list(place) AS offsets
      FROM (SELECT unnest(${paddedWordsSql(`f${i}`)}) AS word, (serial - ${first})::INTEGER AS place ${records})
      WHERE word <> '' GROUP BY word`,
  );
  await connection.run(
    `BEGIN; CREATE TABLE ${sqlName} AS ${postings.join(' UNION ALL ')} ORDER BY word`,
    signal,
  );
  const common = await connection.rows<[string, number]>(
    `SELECT word, len(offsets)::DOUBLE FROM ${sqlName} WHERE len(offsets) * 100 >= ${size} ORDER BY 2 DESC LIMIT 500`,
    signal,
  );
  const { timeField } = table.definition;
  const bounds = ['min', 'max'].map((extreme) => `coalesce(epoch_ms(${extreme}(f${timeField})), 0)::DOUBLE`);
  const [start, last] =
    timeField === undefined
      ? [ALL_TIME.start, ALL_TIME.end]
      : await connection.row<[number, number]>(`SELECT ${bounds.join()} ${records}`, signal);
  await connection.run('COMMIT');
  return {
    sqlName,
    first,
    size,
    span: { start, end: last + 1 },
    common,
  };
}
