import { randomUUID } from 'node:crypto';
import { copyFile, mkdir, open, readdir, rename, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { DewberryError, messageOf } from '../../base/errors.js';
import { Database, STORAGE_VERSION } from './database.js';
import { FORMAT_VERSION, prepareFolder, requireFormat } from './folder.js';
import { textSql } from './spellings.js';
import { draftName } from './state.js';

// A backup is one DuckDB file: a copy of the store, and a table that names its format.

/** Copies one committed state into a new file in `scratch`, while reads and writes go on. */
export async function backUp(database: Database, scratch: string, signal?: AbortSignal): Promise<string> {
  const [file, copy] = [join(scratch, randomUUID()), draftName()];
  const run = (sql: string, stop?: AbortSignal): Promise<unknown> =>
    database.using('writer', (connection) => connection.run(sql, stop));
  try {
    await run(`ATTACH ${textSql(file)} AS ${copy} (STORAGE_VERSION '${STORAGE_VERSION}')`);
    await run(
      `BEGIN; COPY FROM DATABASE store TO ${copy}; CREATE OR REPLACE TABLE ${copy}.backup AS SELECT ${FORMAT_VERSION} AS format; COMMIT; CHECKPOINT ${copy}`,
      signal,
    ).finally(() => run(`DETACH ${copy}`));
    return file;
  } catch (error) {
    await Promise.all([file, `${file}.wal`].map((path) => rm(path, { force: true })));
    throw error;
  }
}

/** Reads every block, so that a damaged or cut backup is found now. */
async function verify(file: string): Promise<unknown> {
  const database = await Database.open(file, { access_mode: 'READ_ONLY' });
  try {
    return await database.using('writer', async (connection) => {
      const [format] = await connection.row<[number]>('SELECT format FROM backup');
      for (const [name] of await connection.rows<[string]>('SELECT table_name FROM duckdb_tables()'))
        await connection.run(`SELECT max(hash(COLUMNS(*))) FROM query_table(${textSql(name)})`);
      return format;
    });
  } finally {
    await database.close();
  }
}

export async function restoreStore(backup: string, directory: string): Promise<void> {
  await mkdir(directory, { recursive: true });
  if ((await readdir(directory)).some((name) => name !== 'lost+found'))
    throw new DewberryError(
      'data_folder',
      `The folder ${directory} is not empty. Restore into a new --data-dir.`,
    );
  const draft = join(directory, 'restoring.duckdb');
  try {
    const format = await copyFile(backup, draft)
      .then(() => verify(draft))
      .catch((error: unknown) => {
        throw new DewberryError(
          'bad_request',
          `${backup} cannot be read as a whole Dewberry backup. ${messageOf(error)}`,
        );
      });
    requireFormat(`The backup ${backup}`, format);
    const handle = await open(draft, 'r+');
    await handle.sync().finally(() => handle.close());
    await rename(draft, (await prepareFolder(directory)).database);
  } finally {
    await rm(draft, { force: true });
  }
}
