import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import { LRUCache } from 'lru-cache';
import { sumOf } from '../base/collections.js';
import { stringifyJson } from '../base/json.js';
import type { Json } from '../base/json.js';
import { checkRequest } from '../dsl/request.js';
import type { Request } from '../dsl/request.js';
import { mapQueries } from '../dsl/resolve.js';
import { Planner } from '../planner/planner.js';
import type { Step } from '../planner/views/jobs.js';
import type { Services } from './services.js';

const MILLIS_FOR_REQUEST = 50;
// A longer answer would hold up a request that came meanwhile.
const MOST_ROWS = 5000;
const REQUESTS_FOR_DATASET = 8;

// Compiled code belongs to the process, and is compiled again when another dataset brings other types.
const rehearsed = new LRUCache<string, number>({ max: 1000 });

const datasetOf = (request: Request): string => ('batch' in request ? request.batch[0]! : request).dataset;
const timesFor = (request: Request): number => rehearsed.get(datasetOf(request)) ?? 0;

/**
 * Until V8 has compiled its code, an answer from memory takes several times as long. So a dataset's first requests are
 * answered again and again while no one waits. That counts as no demand, and shows in no figure.
 */
export class Rehearsal {
  #request?: Request;

  constructor(private readonly services: Services) {}

  note(request: Request, results: readonly (readonly Json[])[]): void {
    if (timesFor(request) < REQUESTS_FOR_DATASET && sumOf(results, ({ length }) => length) <= MOST_ROWS)
      this.#request = request;
  }

  async step({ signal }: Step): Promise<boolean> {
    const request = this.#request;
    if (!request) return false;
    this.#request = undefined;
    const until = performance.now() + MILLIS_FOR_REQUEST;
    while (performance.now() < until && !signal.aborted) {
      // Its dataset may have been dropped since.
      if (!(await this.#answer(request, signal).catch(() => false))) return false;
      await yieldToEventLoop();
    }
    rehearsed.set(datasetOf(request), timesFor(request) + 1);
    return true;
  }

  /** Says whether memory could answer any of its queries. */
  #answer(request: Request, signal: AbortSignal): Promise<boolean> {
    const { shared, limits } = this.services;
    return this.services.reading(async (snapshot, catalog) => {
      const planner = new Planner(snapshot, shared, signal);
      const queries = mapQueries(checkRequest(request, limits), (spec) =>
        shared.templates.resolve(spec, catalog.dataset),
      ).filter(planner.isInMemory);
      stringifyJson(await planner.answerAll(queries));
      return queries.length > 0;
    });
  }
}
