import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import { datasetsRead } from '../dsl/query.js';
import type { Query } from '../dsl/query.js';
import type { Request } from '../dsl/request.js';
import { mapQueries } from '../dsl/resolve.js';
import { Execution } from '../planner/execution.js';
import type { Frame } from '../planner/frame.js';
import type { Answered } from '../planner/live/live-batch.js';
import { Planner } from '../planner/planner.js';
import { checkDeltas } from '../planner/slicing/accumulator.js';
import { progressively } from '../planner/slicing/progressive.js';
import type { Services } from './services.js';

// A hint that is sent again finds its indexes still being built.
const HINT_LINGER_MILLIS = 50;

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
    const { sliceMillis = 0, returnDelta = false } = this.request.option ?? {};
    const { execution, end } = await this.#begin();
    try {
      this.#resolve(execution.planner, returnDelta && sliceMillis > 0);
      execution.trace.asks(this.queries);
      if (sliceMillis === 0) {
        yield this.#noted(execution, { results: await execution.answerAll(this.queries) });
        return;
      }
      for await (const frame of this.#slices(execution, sliceMillis, returnDelta)) {
        this.services.counts.slicedFrames++;
        yield this.#noted(execution, frame);
      }
    } catch (error) {
      // One query's failure must stop the others of its batch.
      this.work.abort(error);
      throw error;
    } finally {
      end();
    }
  }

  /** Builds what the request's like would read under a brush on `field`, and answers nothing. */
  async prefetch(field: string): Promise<void> {
    const { execution, end } = await this.#begin();
    const { planner, signal } = execution;
    try {
      this.#resolve(planner, false);
      const builds = this.queries.flatMap((query) => {
        const brushed = query.fields.find(field);
        const plan = brushed && planner.planAhead(query, brushed);
        return plan ? execution.buildIndex(query, plan, { signal, lingerMillis: HINT_LINGER_MILLIS }) : [];
      });
      await Promise.allSettled(builds);
    } finally {
      end();
    }
  }

  async #begin(): Promise<{ execution: Execution; end: () => void }> {
    const { engine, state, background, watcher } = this.services;
    await watcher.recover();
    const execution = new Execution(new Planner(await engine.snapshot(), state), this.work.signal);
    const leave = background.begin();
    return { execution, end: () => (leave(), background.track(this.#conclude(execution))) };
  }

  #resolve({ catalog }: Planner, inDeltas: boolean): void {
    const { state, watcher } = this.services;
    this.queries = mapQueries(this.request, (spec) => {
      const query = state.templates.resolve(spec, catalog.dataset);
      watcher.requireCurrent(datasetsRead(query));
      if (inDeltas) checkDeltas(query);
      return query;
    });
  }

  /** Identical requests share their slices, but not deltas, which are of no use to a reader that missed some. */
  #slices(execution: Execution, budget: number, inDeltas: boolean): AsyncGenerator<Frame> {
    const [{ queries }, { planner, trace, signal }] = [this, execution];
    if (!planner.state.isOn || inDeltas || queries.every((query) => planner.isQuick(query)))
      return progressively(execution, queries, budget, inDeltas);
    const key = JSON.stringify([budget, ...queries.map((query) => planner.keyOf(query))]);
    return planner.state.slices.join(key, signal, async function* (own) {
      const release = trace.hold();
      try {
        yield* progressively(execution.under(own), queries, budget, false);
      } finally {
        release();
      }
    });
  }

  #noted({ planner, trace: { viewsRead, hasComputed } }: Execution, frame: Frame): Frame {
    const { counts } = this.services;
    if ((frame.progress ?? 1) === 1) {
      this.whole = { revision: planner.catalog.revision(), frame };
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
  async #conclude({ planner: { snapshot, catalog }, trace, signal }: Execution): Promise<void> {
    try {
      await trace.released();
      if (!trace.sharedScan) snapshot.release();
      await yieldToEventLoop();
      trace.report();
      if (trace.sharedScan && !signal.aborted) await this.services.upkeep.adopt(trace.sharedScan, catalog);
    } finally {
      snapshot.release();
    }
  }
}
