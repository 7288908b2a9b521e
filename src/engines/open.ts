import { DewberryError } from '../base/errors.js';
import { LIMITS } from '../base/limits.js';
import { MINUTE } from '../base/time.js';
import { restoreStore } from './embedded/backup.js';
import { EmbeddedEngine } from './embedded/engine.js';
import { raiseFormat } from './embedded/folder.js';
import type { Engine } from './engine.js';
import type { Backend, BackendOptions } from './remote/backend.js';
import { RemoteEngine } from './remote/engine.js';
import { datasetsIn, serverOf } from './remote/state.js';
import { Unsettled } from './remote/unsettled.js';

export interface EngineOptions {
  /** Holds the records, or with `engine` only what Dewberry knows about them. */
  readonly dataDir: string;
  /** The URL of a PostgreSQL or AsterixDB server. Without it, the engine is the embedded one. */
  readonly engine?: string;
  /** When that server stops a statement. */
  readonly engineTimeoutMillis?: number;
  /** Past this, the embedded engine spills to disk. */
  readonly engineMemoryBytes?: number;
}

async function backendAt(text: string, options: BackendOptions): Promise<Backend> {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  switch (url?.protocol) {
    case 'postgres:':
    case 'postgresql:':
      return (await import('./postgres/backend.js')).postgresBackend(url, options);
    case 'asterixdb:':
    case 'asterixdbs:':
      return (await import('./asterixdb/backend.js')).asterixdbBackend(url, options);
    default:
      // The text may hold a password, so it is not shown.
      throw new DewberryError(
        'bad_request',
        'An engine is a URL that starts with postgres://, asterixdb:// or asterixdbs://. In a password, write / ? # and @ percent-encoded.',
      );
  }
}

export async function openEngine(options: EngineOptions, resultRows: number): Promise<Engine> {
  // A low limit on answers is not meant for Dewberry's own queries.
  const mostRows = Math.max(resultRows, LIMITS.resultRows.standard);
  const { dataDir, engine: url, engineTimeoutMillis: timeoutMillis = 10 * MINUTE } = options;
  const backend = url ? await backendAt(url, { timeoutMillis, mostRows }) : undefined;
  const local = await EmbeddedEngine.open(dataDir, { memoryBytes: options.engineMemoryBytes, mostRows });
  try {
    const used = serverOf(local)?.address;
    const kindOf = (address?: string): string | undefined => address?.match(/^(postgres|asterixdb)/)?.[0];
    if (used ? kindOf(used) !== kindOf(backend?.address) : backend && local.datasets.size > 0) {
      throw new DewberryError(
        'data_folder',
        `The data folder ${dataDir} belongs to ${used ?? 'the embedded engine'}. Give each engine its own --data-dir.`,
      );
    }
    const engine = backend ? await RemoteEngine.open(local, backend) : local;
    // This comes last, so that a start which is refused leaves the folder to the release that wrote it.
    await raiseFormat(local.folder);
    return engine;
  } catch (error) {
    await Promise.all([local.close(), backend?.close()]);
    throw error;
  }
}

/** A server's datasets may have changed in any way since the backup, so they are read anew at the first start. */
export async function restoreFolder(backup: string, dataDir: string): Promise<void> {
  await restoreStore(backup, dataDir);
  const local = await EmbeddedEngine.open(dataDir);
  await new Unsettled(dataDir).save(datasetsIn(local.metadata).keys()).finally(() => local.close());
}
