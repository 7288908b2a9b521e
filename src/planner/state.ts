import { LRUCache } from 'lru-cache';
import { memoized } from '../base/collections.js';
import type { Json } from '../base/json.js';
import { SingleFlight } from '../base/single-flight.js';
import { Catalog } from '../catalog/catalog.js';
import { ChangeLog } from '../catalog/change-log.js';
import type { Touch } from '../catalog/change-log.js';
import type { Dependents } from '../catalog/writer.js';
import { Templates } from '../dsl/templates.js';
import type { Engine, Snapshot, Transaction } from '../engines/engine.js';
import type { Frame } from './frame.js';
import { Budget } from './memory/budget.js';
import { BrushIndexes } from './memory/indexes.js';
import { Tables } from './memory/tables.js';
import { ResultCache } from './result-cache.js';
import { Rates } from './slicing/rates.js';
import type { Thresholds } from './thresholds.js';
import { dependenciesOf } from './views/definition.js';
import { Demand } from './views/demand.js';
import { Router, sourcesOf } from './views/router.js';
import type { Reader } from './views/router.js';
import { dropViewsOn, outdateViews, viewsOf } from './views/view.js';
import type { View } from './views/view.js';

export interface Usage {
  readonly hits: number;
  readonly at: number;
}

interface Options {
  readonly isOn: boolean;
  readonly memoryBytes: number;
  /** No answer has more, so no statement need compute more. */
  readonly mostRows: number;
  readonly thresholds: Thresholds;
}

const CACHE_SHARE = 0.15;

const sourcesIn = memoized((views: readonly View[]) => views.flatMap(sourcesOf));

/** What all requests share to answer faster. Switched off, it still keeps stored views right under writes. */
export class PlannerState implements Dependents {
  readonly isOn: boolean;
  readonly mostRows: number;
  readonly thresholds: Thresholds;
  readonly log = new ChangeLog();
  readonly rates = new Rates();
  readonly templates = new Templates();
  readonly answers = new SingleFlight<Json[]>({ copy: structuredClone });
  readonly slices = new SingleFlight<Frame>({
    copy: structuredClone,
    isLast: ({ progress }) => progress === 1,
  });
  /** Charts whose values memory could not compute exactly, or in little space. */
  readonly unfit = new LRUCache<string, true>({
    maxSize: 2 ** 21,
    sizeCalculation: (_, chart) => chart.length,
    ttl: 60_000,
  });
  readonly cache: ResultCache;
  readonly demand: Demand;
  readonly memory: Budget;
  readonly tables: Tables;
  readonly indexes: BrushIndexes;
  readonly #usage = new LRUCache<string, Usage>({ max: 20_000 });

  constructor(
    private readonly engine: Engine,
    { isOn, memoryBytes, mostRows, thresholds }: Options,
  ) {
    [this.isOn, this.mostRows, this.thresholds] = [isOn, mostRows, thresholds];
    this.cache = new ResultCache(Math.ceil(CACHE_SHARE * memoryBytes) + 1);
    this.demand = new Demand(thresholds.viewMillis);
    this.memory = new Budget(
      Math.floor((1 - CACHE_SHARE) * memoryBytes),
      ({ view }) => view && this.forgetUsage(view.name),
    );
    this.tables = new Tables(this.memory, this.log, thresholds);
    this.indexes = new BrushIndexes(this.memory, thresholds, (read) => this.reading(read));
  }

  readerOf(snapshot: Snapshot): Reader {
    const catalog = new Catalog(snapshot);
    return { snapshot, catalog, router: new Router(catalog, this.isOn ? sourcesIn(viewsOf(snapshot)) : []) };
  }

  async reading<T>(read: (reader: Reader) => T | Promise<T>): Promise<T> {
    const snapshot = await this.engine.snapshot();
    try {
      return await read(this.readerOf(snapshot));
    } finally {
      snapshot.release();
    }
  }

  use(view: string, hits = 1): void {
    this.#usage.set(view, { hits: (this.#usage.get(view)?.hits ?? 0) + hits, at: performance.now() });
  }

  usageOf(view: string): Usage | undefined {
    return this.#usage.peek(view);
  }

  forgetUsage(view: string): void {
    this.#usage.delete(view);
  }

  changed(transaction: Transaction, touch: Touch): void {
    this.log.add(touch);
    outdateViews(transaction, touch);
    // What the engine computed holds for one revision. Tables and their indexes follow the log.
    this.memory.drop(
      ({ key, datasets }) => /^(engine|lookup) /.test(key) && datasets.includes(touch.dataset),
    );
  }

  async deregistered(transaction: Transaction, name: string): Promise<void> {
    this.demand.forget((view) => view.dataset === name || dependenciesOf(view).lookups.includes(name));
    this.memory.drop(({ datasets }) => datasets.includes(name));
    await dropViewsOn(transaction, name);
  }
}
