import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import { datasetsRead } from '../dsl/query.js';
import type { Query } from '../dsl/query.js';
import type { Request } from '../dsl/request.js';
import { mapQueries } from '../dsl/resolve.js';
import type { Answered } from '../planner/live/subscriptions.js';
import { Planner } from '../planner/planner.js';
import { checkDeltas } from '../planner/slicing/accumulator.js';
import { progressively } from '../planner/slicing/progressive.js';
import type { Frame } from '../planner/slicing/progressive.js';
import type { Walk } from '../planner/slicing/shared-walks.js';
import type { Services } from './services.js';
import { openEndedWork } from './work.js';

/** The answer to a request from one snapshot. */
export class Answer {
  queries: Query[] = [];
  /** Set with the last frame. */
  whole?: Answered;
  readonly #started = performance.now();

  constructor(
    private readonly services: Services,
    private readonly request: Request,
    private readonly work: AbortController,
  ) {}

  async *frames(): AsyncGenerator<Frame, void> {
    const { engine, shared, background, watcher, counts } = this.services;
    const { sliceMillis = 0, returnDelta = false } = this.request.option ?? {};
    await watcher.recover();
    // Slices that other requests share may outlive this one. Deltas are of no use to a reader that missed some.
    const isShared = shared.isOn && sliceMillis > 0 && !returnDelta;
    const work = isShared ? openEndedWork() : this.work;
    const planner = new Planner(await engine.snapshot(), shared, work.signal);
    const conclude = (): void => background.track(this.#conclude(planner));
    let hasHandedOver = false;
    const end = background.begin();
    try {
      this.queries = mapQueries(this.request, (spec) => {
        const query = shared.templates.resolve(spec, planner.catalog.dataset);
        watcher.requireCurrent(datasetsRead(query));
        if (returnDelta && sliceMillis > 0) checkDeltas(query);
        return query;
      });
      if (sliceMillis === 0) {
        yield this.#noted(planner, { results: await planner.answerAll(this.queries) });
        return;
      }
      const own = progressively(planner, this.queries, sliceMillis, returnDelta);
      const handOver = (): Walk => {
        hasHandedOver = true;
        return { frames: own, work, onEnd: conclude };
      };
      const key = (): string => [sliceMillis, ...this.queries.map(planner.keyOf)].join();
      for await (const frame of isShared ? shared.walks.frames(key(), this.work.signal, handOver) : own) {
        counts.slicedFrames++;
        yield this.#noted(planner, frame);
      }
    } catch (error) {
      // One query's failure must stop the others of its batch.
      this.work.abort(error);
      throw error;
    } finally {
      end();
      if (!hasHandedOver) conclude();
    }
  }

  #noted({ catalog, viewsRead, hasComputed }: Planner, frame: Frame): Frame {
    const { counts } = this.services;
    if ((frame.progress ?? 1) === 1) {
      this.whole = { revision: catalog.revision(), results: frame.results };
      counts.answers++;
      if (!hasComputed) counts.cacheHits++;
      if (viewsRead.size > 0) counts.viewHits++;
    }
    if (!this.request.option?.trace) return frame;
    return {
      ...frame,
      trace: { millis: performance.now() - this.#started, views: [...viewsRead], cached: !hasComputed },
    };
  }

  /** What is left to do once the answer has gone out. */
  async #conclude(planner: Planner): Promise<void> {
    const { snapshot, sharedScan, catalog, signal } = planner;
    try {
      if (!sharedScan) snapshot.release();
      await yieldToEventLoop();
      planner.report();
      if (this.whole) this.services.rehearsal.note(this.request, this.whole.results);
      if (sharedScan && !signal.aborted) await this.services.upkeep.adopt(sharedScan, catalog);
    } finally {
      snapshot.release();
    }
  }
}
