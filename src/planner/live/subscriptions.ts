import { EventEmitter, once } from 'node:events';
import { DewberryError } from '../../base/errors.js';
import { SingleFlight } from '../../base/single-flight.js';
import { Catalog } from '../../catalog/catalog.js';
import { fingerprint } from '../../dsl/fingerprint.js';
import type { Query } from '../../dsl/query.js';
import type { Engine } from '../../engines/engine.js';
import type { Frame } from '../frame.js';
import type { PlannerState } from '../state.js';
import { isSame, LiveBatch } from './live-batch.js';
import type { Allowance, Answered } from './live-batch.js';

/** Runs a refresh when it is its turn. */
export type Scheduler = <T>(refresh: (signal: AbortSignal) => Promise<T>, signal: AbortSignal) => Promise<T>;

/** The open requests. Identical ones share their refreshes, and writes that come during one share the next. */
export class Subscriptions {
  readonly #batches = new SingleFlight<Answered>({ isLast: () => false });
  readonly #writes = new EventEmitter().setMaxListeners(0);
  readonly #allowance: Allowance;

  constructor(
    private readonly engine: Engine,
    private readonly state: PlannerState,
    private readonly schedule: Scheduler,
  ) {
    this.#allowance = { cursors: state.thresholds.liveCursors, rows: 2 * state.mostRows };
  }

  close(): Promise<void> {
    return this.#batches.stop(new DewberryError('unavailable', 'Dewberry is shutting down.'));
  }

  /** To be called once a write has committed, or columns have been loaded. */
  changed(): void {
    this.#writes.emit('write');
  }

  /** Yields a frame whenever the answer differs from the last one, for `millis`. A slow reader skips to the newest. */
  async *follow(
    queries: readonly Query[],
    answered: Answered,
    millis: number,
    signal: AbortSignal,
  ): AsyncGenerator<Frame> {
    signal.throwIfAborted();
    const end = new AbortController();
    const leave = (): void => end.abort();
    const timer = setTimeout(leave, millis);
    signal.addEventListener('abort', leave);
    const key = JSON.stringify(queries.map((query) => [fingerprint(query), query.estimableCount]));
    let seen = answered.frame;
    try {
      for await (const { revision, frame } of this.#batches.join(key, end.signal, (own) =>
        this.#refreshes(queries, own),
      )) {
        // The batch may still be behind the first answer, which did not come from it.
        if (revision > answered.revision && frame !== seen && !isSame(seen, frame)) yield (seen = frame);
      }
    } catch (error) {
      signal.throwIfAborted();
      if (!end.signal.aborted) throw error;
    } finally {
      clearTimeout(timer);
      signal.removeEventListener('abort', leave);
    }
  }

  async *#refreshes(queries: readonly Query[], signal: AbortSignal): AsyncGenerator<Answered> {
    const batch = new LiveBatch(queries, this.engine, this.state, this.#allowance);
    try {
      for (;;) {
        while (!batch.isBehind(new Catalog(this.engine)))
          await once(this.#writes, 'write', { signal }).catch(() => signal.throwIfAborted());
        yield await this.schedule((own) => batch.refresh(own), signal);
      }
    } finally {
      batch.release();
    }
  }
}
