import { isDeepStrictEqual } from 'node:util';
import { sumOf } from '../../base/collections.js';
import { exceeded } from '../../base/limits.js';
import { deepFreeze } from '../../base/json.js';
import type { Json } from '../../base/json.js';
import { ALL_TIME, hull } from '../../base/ranges.js';
import type { Catalog } from '../../catalog/catalog.js';
import { datasetsRead } from '../../dsl/query.js';
import type { Query } from '../../dsl/query.js';
import type { Dataset } from '../../dsl/registration.js';
import { resolveQuery } from '../../dsl/resolve.js';
import type { Cursor, Engine, Snapshot } from '../../engines/engine.js';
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

/** What all live batches may still take. */
export interface Allowance {
  /** Each is a connection to the engine, with temporary tables. A batch without one is computed whole. */
  cursors: number;
  /** Of the answers that are kept to tell whether the next differs. */
  rows: number;
}

export function isSame({ results: a }: Frame, { results: b }: Frame): boolean {
  return a.every(
    (rows, i) => rows === b[i] || (rows.length === b[i]!.length && isDeepStrictEqual(rows, b[i])),
  );
}

/** The queries of a live request, refreshed together. */
export class LiveBatch {
  #queries: LiveQuery[];
  readonly #datasets = new Map<string, Dataset>();
  #latest?: Answered;
  #rows = 0;
  #cursor?: Cursor;
  /** Set while its columns are loading. It is refreshed when a load ends, so that its index is built before a write needs it. */
  #loadsSeen?: number;

  constructor(
    queries: readonly Query[],
    private readonly engine: Engine,
    private readonly state: PlannerState,
    private readonly allowance: Allowance,
  ) {
    this.#queries = queries.map((query) => new LiveQuery(query));
  }

  isBehind(catalog: Catalog): boolean {
    const revision = this.#latest?.revision ?? -1;
    if (this.state.tables.loads > (this.#loadsSeen ?? Infinity)) return true;
    return this.#queries.some(({ query }) =>
      datasetsRead(query).some((name) => catalog.revision(name) > revision),
    );
  }

  /** The frame is the same object as before if the answer is. */
  async refresh(signal: AbortSignal): Promise<Answered> {
    if (!this.#cursor) {
      const isDone = await this.state.reading(({ snapshot }) => this.#refreshOn(snapshot, signal));
      if (isDone) return this.#latest!;
      this.#cursor = await this.engine.cursor().catch((error: unknown) => {
        this.allowance.cursors++;
        throw error;
      });
    }
    const cursor = this.#cursor;
    await cursor.advance(async () => void (await this.#refreshOn(cursor, signal)));
    if (!this.#queries.some(({ hasPartials }) => hasPartials)) this.#releaseCursor();
    return this.#latest!;
  }

  release(): void {
    this.#releaseCursor();
    this.allowance.rows += this.#rows;
    this.#rows = 0;
  }

  #releaseCursor(): void {
    if (!this.#cursor) return;
    this.#cursor.release();
    this.#cursor = undefined;
    this.allowance.cursors++;
  }

  /** Does nothing but claim a cursor if the batch is better refreshed on one. */
  async #refreshOn(snapshot: Snapshot, signal: AbortSignal): Promise<boolean> {
    const execution = new Execution(new Planner(snapshot, this.state, true), signal);
    const { planner, trace } = execution;
    this.#resolve(planner.catalog);
    const queries = this.#queries.map(({ query }) => query);
    const isCostly = (query: Query): boolean =>
      planner.plan(query).kind !== 'columns' &&
      !planner.isQuick(query) &&
      planner.workOf(query)(ALL_TIME) >= this.state.thresholds.partialRows;
    if (!this.#cursor && this.allowance.cursors > 0 && queries.some(isCostly)) {
      this.allowance.cursors--;
      return false;
    }
    const [results, { loads }] = [[] as Json[][], this.state.tables];
    trace.asks(queries);
    try {
      // Subscribers share the rows.
      for (const live of this.#queries)
        results.push(
          deepFreeze(
            await live.refresh(execution, this.#cursor && isCostly(live.query) ? this.#cursor : undefined),
          ),
        );
    } finally {
      await trace.released();
    }
    trace.report();
    this.#loadsSeen = trace.awaitsColumns ? loads : undefined;
    this.#keep(sumOf(results, ({ length }) => length));
    const timeInterval =
      hull(queries.flatMap((query) => planner.extentOf(query) ?? [])) ?? queries[0]!.rows.range;
    const [previous, frame] = [
      this.#latest?.frame,
      { results: deepFreeze(results), timeInterval, progress: 1 },
    ];
    this.#latest = {
      revision: planner.catalog.revision(),
      frame: previous && isSame(previous, frame) ? previous : frame,
    };
    return true;
  }

  #keep(rows: number): void {
    if (rows - this.#rows > this.allowance.rows)
      throw exceeded('resultRows', this.state.mostRows, 'All live requests together may keep twice as many.');
    this.allowance.rows -= rows - this.#rows;
    this.#rows = rows;
  }

  /** A dataset may have been deregistered, or registered again with another schema. */
  #resolve(catalog: Catalog): void {
    const isCurrent = (query: Query): boolean =>
      datasetsRead(query).every((name) => catalog.dataset(name) === this.#datasets.get(name));
    this.#queries = this.#queries.map((live) => {
      if (isCurrent(live.query)) return live;
      live.forget();
      return new LiveQuery(resolveQuery(live.query.spec, catalog.dataset));
    });
    for (const { query } of this.#queries)
      for (const name of datasetsRead(query)) this.#datasets.set(name, catalog.dataset(name));
  }
}
