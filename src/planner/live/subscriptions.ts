import { EventEmitter, once } from 'node:events';
import { isDeepStrictEqual } from 'node:util';
import { DewberryError } from '../../base/errors.js';
import { deepFreeze } from '../../base/json.js';
import type { Json } from '../../base/json.js';
import { hull } from '../../base/ranges.js';
import { SingleFlight } from '../../base/single-flight.js';
import { Catalog } from '../../catalog/catalog.js';
import { fingerprint } from '../../dsl/fingerprint.js';
import { datasetsRead } from '../../dsl/query.js';
import type { Query } from '../../dsl/query.js';
import type { Dataset } from '../../dsl/registration.js';
import { resolveQuery } from '../../dsl/resolve.js';
import type { Cursor, Engine } from '../../engines/engine.js';
import { Execution } from '../execution.js';
import type { Frame } from '../frame.js';
import { Planner } from '../planner.js';
import type { PlannerState } from '../state.js';
import { LiveQuery } from './live-query.js';

/** A batch's answer as of one revision. */
export interface Answered {
  readonly revision: number;
  readonly frame: Frame;
}

function isSame({ results: a }: Frame, { results: b }: Frame): boolean {
  return a.every(
    (rows, i) => rows === b[i] || (rows.length === b[i]!.length && isDeepStrictEqual(rows, b[i])),
  );
}

/** One batch of queries on a cursor. */
class LiveBatch {
  readonly #live = new Map<Query, LiveQuery>();
  readonly #datasets = new Map<string, Dataset>();
  #latest?: Answered;

  constructor(
    private queries: readonly Query[],
    private readonly cursor: Cursor,
    private readonly state: PlannerState,
  ) {}

  isBehind(catalog: Catalog): boolean {
    return this.queries
      .flatMap(datasetsRead)
      .some((name) => catalog.revision(name) > (this.#latest?.revision ?? -1));
  }

  /** The frame is the same object as before if the answer is. */
  async refresh(signal: AbortSignal): Promise<Answered> {
    await this.cursor.advance(async () => {
      const execution = new Execution(new Planner(this.cursor, this.state, true), signal);
      const { planner, trace } = execution;
      this.#resolve(planner.catalog);
      const results: Json[][] = [];
      try {
        // Subscribers share the rows.
        for (const query of this.queries)
          results.push(deepFreeze(await this.#live.get(query)!.refresh(execution)));
      } finally {
        await trace.released();
      }
      trace.report();
      const timeInterval =
        hull(this.queries.flatMap((query) => planner.extentOf(query) ?? [])) ?? this.queries[0]!.rows.range;
      const [previous, frame] = [
        this.#latest?.frame,
        { results: deepFreeze(results), timeInterval, progress: 1 },
      ];
      this.#latest = {
        revision: planner.catalog.revision(),
        frame: previous && isSame(previous, frame) ? previous : frame,
      };
    });
    return this.#latest!;
  }

  /** A dataset may have been deregistered, or registered again with another schema. */
  #resolve(catalog: Catalog): void {
    const isCurrent = (query: Query): boolean =>
      this.#live.has(query) &&
      datasetsRead(query).every((name) => catalog.dataset(name) === this.#datasets.get(name));
    this.queries = this.queries.map((query) =>
      isCurrent(query) ? query : resolveQuery(query.spec, catalog.dataset),
    );
    for (const name of this.queries.flatMap(datasetsRead)) this.#datasets.set(name, catalog.dataset(name));
    for (const query of this.queries)
      if (!this.#live.has(query)) this.#live.set(query, new LiveQuery(query, this.cursor));
  }
}

/** The open requests. Identical ones share their refreshes, and writes that come during one share the next. */
export class Subscriptions {
  readonly #batches = new SingleFlight<Answered>({ isLast: () => false });
  readonly #writes = new EventEmitter().setMaxListeners(0);

  constructor(
    private readonly engine: Engine,
    private readonly state: PlannerState,
  ) {}

  close(): Promise<void> {
    return this.#batches.stop(new DewberryError('unavailable', 'Dewberry is shutting down.'));
  }

  /** To be called once a write has committed. */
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
    const cursor = await this.engine.cursor();
    try {
      const batch = new LiveBatch(queries, cursor, this.state);
      for (;;) {
        while (!batch.isBehind(new Catalog(this.engine)))
          await once(this.#writes, 'write', { signal }).catch(() => signal.throwIfAborted());
        yield await batch.refresh(signal);
      }
    } finally {
      cursor.release();
    }
  }
}
