import { setMaxListeners } from 'node:events';

export interface Sharing<T> {
  /** Whether no value follows this one. Without it, work has one value. */
  readonly isLast?: (value: T) => boolean;
  /** Keeps one reader from altering what another sees. */
  readonly copy?: (value: T) => T;
}

interface Flight<T> {
  readonly key: string;
  readonly controller: AbortController;
  readonly values: AsyncGenerator<T>;
  readers: number;
  latest?: { readonly value: T; readonly isLast: boolean; readonly isForOne: boolean };
  /** The value under way. One that failed stays, and fails every reader. */
  next?: Promise<void>;
  /** Until when it runs on without a reader. */
  keptUntil: number;
  timer?: NodeJS.Timeout;
}

export function unlessAborted<T>(promise: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason as Error);
    if (signal.aborted) abort();
    signal.addEventListener('abort', abort);
    void promise.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort));
  });
}

/** Lets all who want the same work share one run of it. The work is aborted once they have all left. */
export class SingleFlight<T> {
  readonly #flights = new Map<string, Flight<T>>();

  constructor(private readonly sharing: Sharing<T> = {}) {}

  has(key: string): boolean {
    return this.#flights.has(key);
  }

  /** The result of the work under `key`. If this reader leaves early, the work waits `lingerMillis` for another. */
  async run(
    key: string,
    signal: AbortSignal,
    work: (signal: AbortSignal) => Promise<T>,
    lingerMillis = 0,
  ): Promise<T> {
    const start = async function* (own: AbortSignal): AsyncGenerator<T> {
      yield await work(own);
    };
    let result!: T;
    for await (result of this.join(key, signal, start, lingerMillis));
    return result;
  }

  /** The values of the work under `key`. Whichever reader is ahead moves it on, and the others skip to the latest. */
  async *join(
    key: string,
    signal: AbortSignal,
    start: (signal: AbortSignal) => AsyncGenerator<T>,
    lingerMillis = 0,
  ): AsyncGenerator<T> {
    signal.throwIfAborted();
    const flight = this.#flights.get(key) ?? this.#start(key, start);
    const { copy } = this.sharing;
    flight.readers++;
    clearTimeout(flight.timer);
    try {
      for (let seen: Flight<T>['latest']; !seen?.isLast;) {
        signal.throwIfAborted();
        if (flight.latest === seen) await unlessAborted((flight.next ??= this.#advance(flight)), signal);
        seen = flight.latest!;
        yield copy && !seen.isForOne ? copy(seen.value) : seen.value;
      }
    } finally {
      const now = performance.now();
      flight.keptUntil = Math.max(flight.keptUntil, now + lingerMillis);
      if (--flight.readers === 0) {
        if (flight.keptUntil <= now || this.#flights.get(key) !== flight)
          await this.#end(flight, signal.reason);
        else flight.timer = setTimeout(() => void this.#end(flight), flight.keptUntil - now).unref();
      }
    }
  }

  /** Aborts all work, and resolves once none runs. */
  async stop(reason?: unknown): Promise<void> {
    await Promise.all([...this.#flights.values()].map((flight) => this.#end(flight, reason)));
  }

  #start(key: string, start: (signal: AbortSignal) => AsyncGenerator<T>): Flight<T> {
    const controller = new AbortController();
    setMaxListeners(0, controller.signal);
    const flight = { key, controller, values: start(controller.signal), readers: 0, keptUntil: 0 };
    this.#flights.set(key, flight);
    return flight;
  }

  async #advance(flight: Flight<T>): Promise<void> {
    try {
      const next = await flight.values.next();
      if (next.done) throw flight.controller.signal.reason;
      const isLast = this.sharing.isLast?.(next.value) ?? true;
      if (isLast) this.#close(flight);
      flight.latest = { value: next.value, isLast, isForOne: isLast && flight.readers === 1 };
      flight.next = undefined;
    } catch (error) {
      this.#close(flight);
      flight.controller.abort(error);
      throw error;
    }
  }

  /** Admits no more readers. */
  #close(flight: Flight<T>): void {
    if (this.#flights.get(flight.key) === flight) this.#flights.delete(flight.key);
  }

  async #end(flight: Flight<T>, reason?: unknown): Promise<void> {
    this.#close(flight);
    if (!flight.latest?.isLast) flight.controller.abort(reason);
    await flight.next?.catch(() => undefined);
    await flight.values.return(undefined);
  }
}
