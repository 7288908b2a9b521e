import { LRUCache } from 'lru-cache';
import { sumOf } from '../../base/collections.js';
import { DewberryError, didYouMean } from '../../base/errors.js';
import { show } from '../../base/json.js';
import { ALL_TIME, union } from '../../base/ranges.js';
import type { Ranges } from '../../base/ranges.js';
import type { Catalog } from '../../catalog/catalog.js';
import { conjunctsOf, isAlways } from '../../dsl/predicate.js';
import type { Engine, Transaction } from '../../engines/engine.js';
import type { PlannerState } from '../state.js';
import type { SharedScan } from '../shared-scan.js';
import { Builder, install, isKeywordSubset, isSmallEnough, segmentsToMerge } from './builder.js';
import type { Candidate } from './demand.js';
import { missingTime, SETTLE_MILLIS } from './jobs.js';
import type { Job, Step } from './jobs.js';
import { matchRollup, matchSubset } from './match.js';
import { dependenciesOf, nameOf, stored } from './definition.js';
import type { Rollup, ViewDefinition } from './definition.js';
import { coverageOf, dropView, definitionOf, sizeOf, viewNamed, viewsIn, viewsOf } from './view.js';
import type { View } from './view.js';

// A step is one statement, and is lost when it gives way to a request, so it is kept short.
const STEP_ROWS = 3_500_000;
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
    private readonly state: PlannerState,
    private readonly diskBudget: number,
  ) {}

  /** Does the most urgent step, and says whether there was one. */
  step({ signal, isLull }: Step): Promise<boolean> {
    return this.state.reading(async (reader) => {
      const builder = new Builder(reader, signal);
      const views = viewsOf(reader.snapshot);
      if (this.#toEvict(views).length > 0) return this.#evict();
      const urgency = ({ wantedAt, work }: Job): number =>
        wantedAt / URGENCY_HALF_LIFE_MILLIS - Math.log2(work + STEP_OVERHEAD);
      const [job] = [
        ...views.flatMap((view) => this.#maintenance(builder, view) ?? []),
        ...this.state.demand.admitted().flatMap((candidate) => this.#unsatisfied(builder, candidate, isLull)),
      ]
        .filter(({ name, canWait }) => (isLull || !canWait) && !this.#refused.has(name))
        .sort((a, b) => urgency(b) - urgency(a));
      if (!job) return false;
      const isWorthIt = await job.run().catch((error: unknown) => {
        if (!signal.aborted) this.#refused.set(job.name, true);
        throw error;
      });
      if (!isWorthIt) this.#refused.set(job.name, true);
      return true;
    });
  }

  /** Keeps a subset that a request computed for itself. It grows beyond that range once another request reads it. */
  async adopt({ definition, records, ...built }: SharedScan, catalog: Catalog): Promise<void> {
    if (!isSmallEnough(definition, built.draft.rows, records)) return;
    await install(this.engine, this.state.log, { ...built, catalog, view: automatic(definition) });
  }

  async dropNamed(name: string): Promise<void> {
    if (this.state.memory.drop(({ view }) => view?.name === name) > 0) return;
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
    const lastUsed = this.state.usageOf(view.name)?.at;
    if (
      view.declaredAs === undefined &&
      (lastUsed === undefined || performance.now() - lastUsed > IN_USE_MILLIS)
    )
      return undefined;
    const definition = definitionOf(view);
    const missing = missingTime(builder, this.state.log, definition, [view.range], coverageOf(view));
    const ranges = missing.length > 0 ? missing : union(segmentsToMerge(view).flatMap(({ valid }) => valid));
    if (ranges.length === 0) return undefined;
    const run = (): Promise<boolean> =>
      this.#build(builder, view, missing.length > 0 ? builder.newest(definition, ranges, STEP_ROWS) : ranges);
    return {
      name: view.name,
      wantedAt: lastUsed ?? 0,
      work: builder.work(builder.subquery(definition), ranges),
      run,
    };
  }

  /** Working out a candidate's jobs means matching it with every view, so it is not done again without cause. */
  #unsatisfied(builder: Builder, candidate: Candidate, isLull: boolean): Job[] {
    const revision = builder.catalog.revision();
    const isAmidWrites = this.state.log.millisUntilOlderThan(SETTLE_MILLIS) > 0;
    const wantedFor = WANTED_FOR_MILLIS[isAmidWrites ? 'amidWrites' : 'idle'];
    const { satisfied } = candidate;
    const isSatisfied = satisfied?.revision === revision && !(isLull && satisfied.awaitsLull);
    if (isSatisfied || performance.now() - candidate.lastSeen > wantedFor) return [];
    const jobs = this.#creation(builder, candidate).filter(({ name }) => !this.#refused.has(name));
    const mayRest = !isAmidWrites && jobs.every(({ canWait }) => canWait);
    candidate.satisfied = mayRest ? { revision, awaitsLull: jobs.length > 0 } : undefined;
    return jobs;
  }

  #creation(builder: Builder, { definition, canWait, lastSeen: wantedAt }: Candidate): Job[] {
    const { dataset, lookups } = dependenciesOf(definition);
    if (![dataset, ...lookups].every((name) => builder.catalog.has(name))) return [];
    // A rollup by exact times is hardly smaller than the records.
    if (this.diskBudget === 0 || (definition.kind === 'rollup' && definition.grain === 1)) return [];
    const ranges = missingTime(builder, this.state.log, definition, [ALL_TIME], []);
    if (ranges.length === 0 || viewsOf(builder.snapshot).some((view) => serves(builder, view, definition)))
      return [];
    const run = async (): Promise<boolean> =>
      (isKeywordSubset(definition) || (await builder.looksSmallEnough(definition, ranges))) &&
      this.#build(builder, automatic(definition), builder.newest(definition, ranges, STEP_ROWS));
    return [
      {
        name: nameOf(definition),
        wantedAt,
        work: builder.work(builder.subquery(definition), ranges),
        canWait,
        run,
      },
    ];
  }

  async #build(builder: Builder, view: View, ranges: Ranges): Promise<boolean> {
    const started = performance.now();
    const definition = definitionOf(view);
    const draft = await builder.draft(definition, ranges);
    const isNew = view.declaredAs === undefined && !viewNamed(builder.snapshot, view.name);
    if (isNew && !isSmallEnough(definition, draft.rows, builder.records(definition, ranges))) return false;
    await install(this.engine, this.state.log, {
      view,
      ranges,
      draft,
      catalog: builder.catalog,
      millis: performance.now() - started,
    });
    if (isNew) this.state.use(view.name, 0);
    return true;
  }

  /** Automatic views beyond the budget: those that save the least time for their size, and have gone longest unread. */
  #toEvict(views: readonly View[]): View[] {
    const worth = (view: View): number => {
      const { hits = 0, at = 0 } = this.state.usageOf(view.name) ?? {};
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
    this.state.forgetUsage(view.name);
    this.state.demand.forget((definition) => nameOf(definition) === view.name);
  }
}

function automatic(definition: ViewDefinition): View {
  return {
    name: nameOf(definition),
    shape: stored(definition),
    range: ALL_TIME,
    segments: [],
    buildMillis: 0,
  };
}

/** Whether `view` makes a view of `definition` needless: it holds the same rows, with those columns or more. */
function serves(builder: Builder, view: View, definition: ViewDefinition): boolean {
  const held = definitionOf(view);
  if (
    held.kind !== definition.kind ||
    held.dataset !== definition.dataset ||
    conjunctsOf(held.filter).length !== conjunctsOf(definition.filter).length
  )
    return false;
  if (view.range.start > ALL_TIME.start || view.range.end < ALL_TIME.end) return false;
  const subquery = builder.subquery(definition);
  const span = builder.catalog.statistics(definition.dataset).span ?? ALL_TIME;
  if (held.kind === 'rollup' && held.keys.length !== (definition as Rollup).keys.length) return false;
  const residual =
    held.kind === 'subset' ? matchSubset(subquery, held) : matchRollup(subquery, held, span)?.residual;
  return residual !== undefined && isAlways(residual);
}
