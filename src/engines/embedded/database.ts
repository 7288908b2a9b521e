import { DuckDBInstance } from '@duckdb/node-api';
import type { DuckDBConnection, DuckDBDataChunk, DuckDBMaterializedResult } from '@duckdb/node-api';
import { DewberryError, diskFull, isDiskFull, messageOf } from '../../base/errors.js';
import { Semaphore } from '../../base/semaphore.js';

// A statement holds one of libuv's threads. One is left for the writer, and one for files.
const READ_SLOTS = Math.max(2, (Number(process.env.UV_THREADPOOL_SIZE) || 4) - 2);
/** Later versions compress text in a way that takes twice as long to write. */
export const STORAGE_VERSION = 'v1.2.0';
const INTERRUPT_EVERY_MS = 5;
const PATIENCE_MS = 250;
// Late materialization reads a page of rows twice, which takes five times as long over a short range.
const SESSION_DEFAULTS = "SET GLOBAL TimeZone = 'UTC'; SET GLOBAL late_materialization_max_rows = 0";

/** One DuckDB instance and its open connections. */
export class Database {
  /** DuckDB gives up on an instance when a checkpoint fails, as on a full disk. */
  isBroken = false;
  readonly #readSlots = new Semaphore(READ_SLOTS);
  readonly #connections = new Set<Connection>();
  #isClosed = false;

  private constructor(private readonly instance: DuckDBInstance) {}

  static async open(file: string, settings: Record<string, string> = {}): Promise<Database> {
    const noDownloads = { autoinstall_known_extensions: 'false', autoload_known_extensions: 'false' };
    const database = new Database(await DuckDBInstance.create(file, { ...noDownloads, ...settings }));
    await database.using('writer', (connection) => connection.run(SESSION_DEFAULTS));
    return database;
  }

  /** Readers share a bounded number of threads; the writer never waits behind them. */
  async connect(role: 'reader' | 'writer'): Promise<Connection> {
    if (this.#isClosed) throw closedError();
    const slots = role === 'reader' ? this.#readSlots : new Semaphore(1);
    const connection: Connection = new Connection(await this.instance.connect(), slots, {
      mayAbandon: role === 'reader',
      closed: () => this.#connections.delete(connection),
      failed: this.#note,
    });
    this.#connections.add(connection);
    if (!this.#isClosed) return connection;
    await connection.close();
    throw closedError();
  }

  async using<T>(role: 'reader' | 'writer', work: (connection: Connection) => Promise<T>): Promise<T> {
    const connection = await this.connect(role);
    try {
      return await work(connection);
    } finally {
      await connection.close();
    }
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    await Promise.all([...this.#connections].map((connection) => connection.close()));
    this.instance.closeSync();
  }

  readonly #note = (cause: unknown): void => {
    this.isBroken ||= /^FATAL Error|database has been invalidated/.test(messageOf(cause));
  };
}

const TOO_LARGE = 'Too large: ';

/** SQL that fails its statement with the code `too_large`. */
export const tooLargeSql = (message: string): string => `error('${TOO_LARGE}${message}')`;

function failureOf(cause: unknown): DewberryError {
  const [message = ''] = messageOf(cause).split('\n');
  const own = `Invalid Input Error: ${TOO_LARGE}`;
  if (message.startsWith(own)) return new DewberryError('too_large', message.slice(own.length));
  const advice = message.startsWith('Out of Memory') ? '. Raise --engine-memory.' : '';
  return new DewberryError('engine_error', `The engine failed: ${message}${advice}`, undefined, { cause });
}

function closedError(): DewberryError {
  return new DewberryError('unavailable', 'The engine is closed.');
}

/**
 * DuckDB heeds an interrupt only between chunks of rows, and not while it plans. A reader waits little for that. Its
 * statement keeps its thread and its connection until it does end.
 */
function unlessAbandoned<T>(running: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    let timer: NodeJS.Timeout | undefined;
    const onAbort = (): void => void (timer = setTimeout(reject, PATIENCE_MS, signal.reason));
    signal.addEventListener('abort', onAbort);
    void running
      .finally(() => (clearTimeout(timer), signal.removeEventListener('abort', onAbort)))
      .then(resolve, reject);
  });
}

/** Runs statements one at a time, in order. */
export class Connection {
  /** A failed statement ends the transaction that it was in. */
  hasFailed = false;
  readonly #turn = new Semaphore(1);
  #stop?: (reason: unknown) => void;
  #closing?: Promise<void>;
  #pending = 0;
  #mayBeInTransaction = false;

  constructor(
    private readonly duckdb: DuckDBConnection,
    private readonly slots: Semaphore,
    private readonly owner: { readonly mayAbandon: boolean; closed(): void; failed(cause: unknown): void },
  ) {}

  get isBusy(): boolean {
    return this.#pending > 0;
  }

  run(sql: string, signal?: AbortSignal): Promise<DuckDBMaterializedResult> {
    return this.#execute(async () => {
      this.#mayBeInTransaction = true;
      const result = await this.duckdb.run(sql);
      this.#mayBeInTransaction = !sql.endsWith('COMMIT');
      return result;
    }, signal);
  }

  /** For a short result. Unlike the driver's own readers, this makes no further trips to a thread. */
  async rows<Row extends unknown[]>(sql: string, signal?: AbortSignal): Promise<Row[]> {
    const result = await this.run(sql, signal);
    return Array.from({ length: result.chunkCount }, (_, i) => result.getChunk(i).getRows() as Row[]).flat();
  }

  /** The first row of a result that has one. */
  async row<Row extends unknown[]>(sql: string, signal?: AbortSignal): Promise<Row> {
    return (await this.rows<Row>(sql, signal))[0]!;
  }

  /** A result as it is computed. The connection must be in a transaction, and run nothing else meanwhile. */
  async *stream(sql: string, signal?: AbortSignal): AsyncGenerator<DuckDBDataChunk> {
    const result = await this.#execute(() => this.duckdb.stream(sql), signal);
    for (let chunk; (chunk = await this.#execute(() => result.fetchChunk(), signal))?.rowCount;) yield chunk;
    // A stream that fails looks like one that ended, but it aborts the transaction. Running it whole tells the cause.
    await this.run('SELECT 1', signal).catch(async () => {
      await this.run(`ROLLBACK; BEGIN; CREATE TEMP TABLE failing AS ${sql}`, signal);
      throw new DewberryError('engine_error', 'The engine failed in the middle of a result.');
    });
  }

  /** Stops the running statement and rolls back any open transaction. */
  close(): Promise<void> {
    this.#stop?.(closedError());
    return (this.#closing ??= this.#turn.run(async () => {
      // Closing would roll back too, but on the event loop.
      if (this.#mayBeInTransaction) await this.duckdb.run('ROLLBACK').catch(() => undefined);
      this.duckdb.closeSync();
      this.owner.closed();
    }));
  }

  #execute<T>(start: () => Promise<T>, signal?: AbortSignal): Promise<T> {
    this.#pending++;
    const running = this.#turn
      .run(() => this.slots.run(() => this.#interruptibly(start, signal), signal), signal)
      .finally(() => this.#pending--);
    return signal && this.owner.mayAbandon ? unlessAbandoned(running, signal) : running;
  }

  async #interruptibly<T>(start: () => Promise<T>, signal?: AbortSignal): Promise<T> {
    if (this.#closing) throw closedError();
    signal?.throwIfAborted();
    let stopped: { reason: unknown; timer: NodeJS.Timeout } | undefined;
    // An interrupt that arrives before execution starts is lost, so it is repeated.
    const stop = (reason: unknown): void => {
      this.hasFailed = true;
      this.duckdb.interrupt();
      stopped ??= { reason, timer: setInterval(() => this.duckdb.interrupt(), INTERRUPT_EVERY_MS) };
    };
    const onAbort = (): void => stop(signal?.reason);
    this.#stop = stop;
    signal?.addEventListener('abort', onAbort);
    try {
      return await start();
    } catch (cause) {
      this.hasFailed = true;
      this.owner.failed(cause);
      if (stopped) throw stopped.reason;
      if (isDiskFull(cause)) throw diskFull(cause);
      throw failureOf(cause);
    } finally {
      clearInterval(stopped?.timer);
      signal?.removeEventListener('abort', onAbort);
      this.#stop = undefined;
    }
  }
}
