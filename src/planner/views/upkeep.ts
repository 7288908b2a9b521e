import { LRUCache } from 'lru-cache';
import { sumOf } from '../../base/collections.js';
import { DewberryError, didYouMean } from '../../base/errors.js';
import { show } from '../../base/json.js';
import { ALL_TIME, union } from '../../base/ranges.js';
import type { Ranges } from '../../base/ranges.js';
import type { Catalog } from '../../catalog/catalog.js';

import type { Engine, Transaction } from '../../engines/engine.js';
import { hasExactly, Loading } from '../resident/loading.js';
import type { Accelerators } from '../accelerators.js';
import type { SharedScan } from '../shared-scan.js';
import { Builder, install, isKeywordSubset, isSmallEnough, segmentsToMerge } from './builder.js';
import type { Candidate } from './demand.js';
import { missingTime, SETTLE_MILLIS } from './jobs.js';
import type { Job, Step } from './jobs.js';
import { matchRollup, matchSubset } from './match.js';
import { dependenciesOf, nameOf, stored } from './shape.js';
import type { Rollup, Shape } from './shape.js';
import { coverageOf, dropView, shapeOf, sizeOf, viewNamed, viewsIn, viewsOf } from './view.js';
import type { View } from './view.js';

// A step is one statement, and is lost when it gives way to a request, so it is kept short.
const STEP_ROWS = 3_500_000;
// A rollup of fewer rows of a subset is loaded into memory again faster than it is stored.
const FEW_SUBSET_ROWS = 200_000;
const MOST_VIEWS = 200;
// Only views that were read this lately follow writes at once. The others catch up when they are read again.
const IN_USE_MILLIS = 10 * 60_000;
// What a step costs beyond its rows, in rows.
const STEP_OVERHEAD = 20_000;
// How long after its last request a view is still worth building. Amid writes, the processor has better uses.
const WANTED_FOR_MILLIS = { idle: 60_000, amidWrites: 3000 };
const URGENCY_HALF_LIFE_MILLIS = 1000;

/** Builds, repairs, merges and evicts views, one step at a time. */
export class ViewUpkeep {
  /** Views that came out too large, or failed. They are tried again after a while. */
  readonly #refused = new LRUCache<string, true>({ max: 2000, ttl: IN_USE_MILLIS });

  constructor(
    private readonly engine: Engine,
    private readonly shared: Accelerators,
    private readonly diskBudget: number,
  ) {}

  /** Does the most urgent step, and says whether there was one. */
  async step({ signal, isLull, insist }: Step): Promise<boolean> {
    const snapshot = await this.engine.snapshot();
    try {
      const builder = new Builder(snapshot, this.shared.routerFor(snapshot), signal);
      const views = viewsOf(snapshot);
      if (this.#toEvict(views).length > 0) return await this.#evict();
      const urgency = ({ wantedAt, work }: Job): number =>
        wantedAt / URGENCY_HALF_LIFE_MILLIS - Math.log2(work + STEP_OVERHEAD);
      const [job] = [
        ...views.flatMap((view) => this.#maintenance(builder, view) ?? []),
        ...this.shared.demand
          .admitted()
          .flatMap((candidate) => this.#unsatisfied(builder, candidate, isLull)),
      ]
        .filter(({ name, canWait }) => (isLull || !canWait) && !this.#refused.has(name))
        .sort((a, b) => urgency(b) - urgency(a));
      if (!job) return false;
      if (job.insists) insist();
      const isWorthIt = await job.run().catch((error: unknown) => {
        if (!signal.aborted) this.#refused.set(job.name, true);
        throw error;
      });
      if (!isWorthIt) this.#refused.set(job.name, true);
      return true;
    } finally {
      snapshot.release();
    }
  }

  /** Keeps a subset that a request computed for itself. It grows beyond that range once another request reads it. */
  async adopt({ shape, records, ...built }: SharedScan, catalog: Catalog): Promise<void> {
    if (!isSmallEnough(shape, built.draft.rows, records)) return;
    await install(this.engine, this.shared.log, { ...built, catalog, view: automatic(shape) });
  }

  async dropNamed(name: string): Promise<void> {
    if (this.shared.residents.drop((resident) => resident.name === name) > 0) return;
    await this.engine.transact(async (transaction) => {
      const views = viewsIn(transaction);
      const named = views.filter((view) => view.name === name || view.declaredAs === name);
      if (named.length === 0) {
        throw new DewberryError(
          'not_found',
          `There is no view ${show(name)}.${didYouMean(
            name,
            views.map((view) => view.name),
          )}`,
        );
      }
      for (const view of named) await this.#drop(transaction, view);
    });
  }

  #maintenance(builder: Builder, view: View): Job | undefined {
    const lastUsed = this.shared.usageOf(view.name)?.at;
    if (
      view.declaredAs === undefined &&
      (lastUsed === undefined || performance.now() - lastUsed > IN_USE_MILLIS)
    )
      return undefined;
    const shape = shapeOf(view);
    const missing = missingTime(builder, this.shared.log, shape, [view.range], coverageOf(view));
    const ranges = missing.length > 0 ? missing : union(segmentsToMerge(view).flatMap(({ valid }) => valid));
    if (ranges.length === 0) return undefined;
    const run = (): Promise<boolean> =>
      this.#build(builder, view, missing.length > 0 ? builder.newest(shape, ranges, STEP_ROWS) : ranges);
    const canWait = shape.kind === 'rollup' && hasExactly(this.shared, builder, shape);
    return {
      name: view.name,
      wantedAt: lastUsed ?? 0,
      work: builder.work(builder.need(shape), ranges),
      canWait,
      run,
    };
  }

  /** Working out a candidate's jobs means matching it with every view, so it is not done again without cause. */
  #unsatisfied(builder: Builder, candidate: Candidate, isLull: boolean): Job[] {
    const revision = builder.catalog.revision();
    const isAmidWrites = this.shared.log.millisUntilOlderThan(SETTLE_MILLIS) > 0;
    const wantedFor = WANTED_FOR_MILLIS[isAmidWrites ? 'amidWrites' : 'idle'];
    const { satisfied } = candidate;
    const isSatisfied = satisfied?.revision === revision && !(isLull && satisfied.awaitsLull);
    if (isSatisfied || performance.now() - candidate.lastSeen > wantedFor) return [];
    const jobs = this.#creation(builder, candidate).filter(({ name }) => !this.#refused.has(name));
    const mayRest = !isAmidWrites && jobs.every(({ canWait }) => canWait);
    candidate.satisfied = mayRest ? { revision, awaitsLull: jobs.length > 0 } : undefined;
    return jobs;
  }

  #creation(builder: Builder, candidate: Candidate): Job[] {
    const { shape, suitsMemory, listing, lastSeen: wantedAt } = candidate;
    const { dataset, lookups } = dependenciesOf(shape);
    if (![dataset, ...lookups].every((name) => builder.catalog.has(name))) return [];
    const loading = new Loading(this.shared, builder, candidate);
    if (listing) return loading.listingJobs(listing());
    const jobs: Job[] = [];
    const serving = viewsOf(builder.snapshot).find((view) => serves(builder, view, shape));
    const ranges = missingTime(builder, this.shared.log, shape, [ALL_TIME], []);
    const work = builder.work(builder.need(shape), ranges);
    const isFromSmallSubset = work < Math.min(FEW_SUBSET_ROWS, builder.records(shape, ranges) / 2);
    const isOnlyForMemory =
      shape.kind === 'rollup' && (shape.grain === 1 || (suitsMemory && isFromSmallSubset));
    if (!serving && this.diskBudget > 0 && ranges.length > 0 && !isOnlyForMemory && !candidate.isGuess) {
      const run = async (): Promise<boolean> =>
        (isKeywordSubset(shape) || (await builder.looksSmallEnough(shape, ranges))) &&
        this.#build(builder, automatic(shape), builder.newest(shape, ranges, STEP_ROWS));
      jobs.push({ name: nameOf(shape), wantedAt, work, canWait: candidate.isFromMemory, run });
    }
    if (shape.kind !== 'rollup' || !suitsMemory) return jobs;
    jobs.push(...loading.rollupJobs(shape, serving !== undefined));
    // A view on disk then serves after a restart, and bins save a little merging.
    return jobs.length > 0 && hasExactly(this.shared, builder, shape)
      ? jobs.map((job) => ({ ...job, canWait: true }))
      : jobs;
  }

  async #build(builder: Builder, view: View, ranges: Ranges): Promise<boolean> {
    const started = performance.now();
    const shape = shapeOf(view);
    const draft = await builder.draft(shape, ranges);
    const isNew = view.declaredAs === undefined && !viewNamed(builder.snapshot, view.name);
    if (isNew && !isSmallEnough(shape, draft.rows, builder.records(shape, ranges))) return false;
    await install(this.engine, this.shared.log, {
      view,
      ranges,
      draft,
      catalog: builder.catalog,
      millis: performance.now() - started,
    });
    if (isNew) this.shared.use(view.name, 0);
    return true;
  }

  /** Automatic views beyond the budget: those that save the least time for their size, and have gone longest unread. */
  #toEvict(views: readonly View[]): View[] {
    const worth = (view: View): number => {
      const { hits = 0, at = 0 } = this.shared.usageOf(view.name) ?? {};
      return (
        ((hits + 1) * view.buildMillis) / (sizeOf(view, 'bytes') + 2 ** 18) / (performance.now() - at + 1000)
      );
    };
    const automatic = views.filter(({ declaredAs }) => declaredAs === undefined);
    let bytes = sumOf(automatic, (view) => sizeOf(view, 'bytes'));
    if (bytes <= this.diskBudget && automatic.length <= MOST_VIEWS) return [];
    return automatic
      .sort((a, b) => worth(a) - worth(b))
      .filter(
        (view, i) =>
          (bytes -= sizeOf(view, 'bytes')) + sizeOf(view, 'bytes') > this.diskBudget ||
          automatic.length - i > MOST_VIEWS,
      );
  }

  async #evict(): Promise<true> {
    await this.engine.transact(async (transaction) => {
      for (const view of this.#toEvict(viewsIn(transaction))) await this.#drop(transaction, view);
    });
    return true;
  }

  /** An automatic view must then earn its place again. */
  async #drop(transaction: Transaction, view: View): Promise<void> {
    await dropView(transaction, view);
    this.shared.forgetUsage(view.name);
    this.shared.demand.forget((shape) => nameOf(shape) === view.name);
  }
}

function automatic(shape: Shape): View {
  return { name: nameOf(shape), shape: stored(shape), range: ALL_TIME, segments: [], buildMillis: 0 };
}

/** Whether `view` makes a view of `shape` needless: it holds the same rows, with those columns or more. */
function serves(builder: Builder, view: View, shape: Shape): boolean {
  const held = shapeOf(view);
  if (
    held.kind !== shape.kind ||
    held.dataset !== shape.dataset ||
    held.conditions.length !== shape.conditions.length
  )
    return false;
  if (view.range.start > ALL_TIME.start || view.range.end < ALL_TIME.end) return false;
  const need = builder.need(shape);
  if (held.kind === 'subset') return matchSubset(need, held)?.length === 0;
  const span = builder.catalog.statistics(shape.dataset).span ?? ALL_TIME;
  return (
    held.keys.length === (shape as Rollup).keys.length && matchRollup(need, held, span)?.residual.length === 0
  );
}
