import { mkdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { DewberryError, messageOf } from '../../base/errors.js';
import { machineMemory } from '../../base/heap.js';
import { LIMITS } from '../../base/limits.js';
import { Semaphore } from '../../base/semaphore.js';
import type { Cursor, DatasetDefinition, Engine, Snapshot, Staged } from '../engine.js';
import { backUp } from './backup.js';
import { EmbeddedCursor } from './cursor.js';
import { Database, STORAGE_VERSION } from './database.js';
import { folderInUse, prepareFolder } from './folder.js';
import type { DataFolder } from './folder.js';
import { EmbeddedSnapshot } from './snapshot.js';
import { StagedFiles, STAGING } from './staged.js';
import { definitionsIn, dropOrphans, loadState, saveStateSql } from './state.js';
import { EmbeddedTransaction } from './transaction.js';
import { Versions } from './versions.js';
import { extendWordIndex } from './word-index.js';

// DuckDB's file lock keeps other processes out, but not this one.
const openFolders = new Set<string>();

interface EmbeddedOptions {
  readonly memoryBytes?: number;
  readonly mostRows?: number;
}

interface Store {
  readonly database: Database;
  readonly versions: Versions;
}

async function openStore(folder: DataFolder, memoryBytes: number | undefined): Promise<Store> {
  const database = await Database.open(folder.database, {
    storage_compatibility_version: STORAGE_VERSION,
    // A loaded file is not read again, and may have changed if it is.
    enable_external_file_cache: 'false',
    checkpoint_threshold: '64MB',
    temp_directory: join(folder.scratch, 'spill'),
    memory_limit: `${memoryBytes ?? Math.floor(machineMemory() / 2)}B`,
  });
  try {
    await database.using('writer', (connection) => connection.run(`ATTACH ':memory:' AS ${STAGING}`));
    return { database, versions: new Versions(database, await database.using('writer', loadState)) };
  } catch (error) {
    await database.close();
    throw error;
  }
}

/** SQL++ on DuckDB, stored in one folder. */
export class EmbeddedEngine implements Engine {
  readonly #writer = new Semaphore(1);
  #reopening?: Promise<Store>;
  #isClosed = false;

  private constructor(
    readonly folder: DataFolder,
    private store: Store,
    private readonly memoryBytes: number | undefined,
    private readonly mostRows: number,
  ) {}

  static async open(directory: string, options: EmbeddedOptions = {}): Promise<EmbeddedEngine> {
    const { memoryBytes, mostRows = LIMITS.resultRows.standard } = options;
    const folder = await prepareFolder(directory);
    if (openFolders.has(folder.root)) throw folderInUse(directory);
    openFolders.add(folder.root);
    let store: Store | undefined;
    try {
      const { database, versions } = (store = await openStore(folder, memoryBytes));
      await rm(folder.scratch, { recursive: true, force: true });
      await mkdir(folder.scratch);
      await database.using('writer', (connection) => dropOrphans(connection, versions.current));
      return new EmbeddedEngine(folder, store, memoryBytes, mostRows);
    } catch (error) {
      await store?.database.close();
      openFolders.delete(folder.root);
      if (/could not set lock|used by another process/i.test(messageOf(error))) throw folderInUse(directory);
      throw new DewberryError('data_folder', `Cannot open the data folder ${directory}: ${messageOf(error)}`);
    }
  }

  get scratch(): string {
    return this.folder.scratch;
  }

  get metadata(): ReadonlyMap<string, unknown> {
    return this.store.versions.current.metadata;
  }

  get datasets(): ReadonlyMap<string, DatasetDefinition> {
    return definitionsIn(this.store.versions.current);
  }

  async snapshot(): Promise<Snapshot> {
    const { versions } = await this.#working();
    return new EmbeddedSnapshot(versions, await versions.pin(), this.mostRows);
  }

  async cursor(): Promise<Cursor> {
    const { database, versions } = await this.#working();
    return new EmbeddedCursor(versions, await database.connect('reader'), this.mostRows);
  }

  stage(definition: DatasetDefinition, signal?: AbortSignal): Staged {
    return new StagedFiles(this.store.database, this.scratch, definition, signal);
  }

  transact<T>(work: (transaction: EmbeddedTransaction) => Promise<T>, signal?: AbortSignal): Promise<T> {
    const inTransaction = async (): Promise<T> => {
      const { database, versions } = await this.#working();
      return database.using('writer', async (connection) => {
        await connection.run('BEGIN');
        const previous = versions.current;
        const transaction = new EmbeddedTransaction(connection, previous, signal);
        const result = await work(transaction);
        signal?.throwIfAborted();
        const { version, tables, derived, indexes, metadata } = transaction;
        const next = { version, tables, derived, indexes, metadata };
        await versions
          .commit(next, () => connection.run(`${saveStateSql(previous, next)}; COMMIT`))
          .catch(async (error: unknown) => {
            // If only the checkpoint after it failed, the write is in the log, and stands.
            if ((await this.#working()).versions.current.version !== version) throw error;
          });
        return result;
      });
    };
    return this.#writer.run(inTransaction, signal);
  }

  async upkeep(signal: AbortSignal, isAmidWrites: boolean): Promise<boolean> {
    const { database, versions } = await this.#working();
    return extendWordIndex(this, database, versions.current, isAmidWrites, signal);
  }

  async backUp(signal?: AbortSignal): Promise<string> {
    return backUp((await this.#working()).database, this.scratch, signal);
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    await this.#reopening?.catch(() => undefined);
    await this.store.database.close();
    openFolders.delete(this.folder.root);
  }

  /** A database that has broken down is opened again, from what is on disk. */
  #working(): Store | Promise<Store> {
    if (!this.store.database.isBroken || this.#isClosed) return this.store;
    return (this.#reopening ??= this.store.database
      .close()
      .then(async () => (this.store = await openStore(this.folder, this.memoryBytes)))
      .finally(() => (this.#reopening = undefined)));
  }
}
