import { memoized } from '../base/collections.js';
import { Catalog } from '../catalog/catalog.js';
import { ChangeLog } from '../catalog/change-log.js';
import type { Touch } from '../catalog/change-log.js';
import type { Dependents } from '../catalog/writer.js';
import { Templates } from '../dsl/templates.js';
import type { Snapshot, Transaction } from '../engines/engine.js';

import { Residents } from './resident/residents.js';
import { ResultCache } from './result-cache.js';
import { Rates } from './slicing/rates.js';
import { SharedWalks } from './slicing/shared-walks.js';
import { Demand } from './views/demand.js';
import { Router, sourcesOf } from './views/router.js';
import { dependenciesOf, nameOf } from './views/shape.js';
import type { Shape } from './views/shape.js';
import { dropViewsOn, outdateViews, viewsOf } from './views/view.js';
import type { View } from './views/view.js';

export interface Usage {
  readonly hits: number;
  readonly at: number;
}

const sourcesIn = memoized((views: readonly View[]) => views.flatMap(sourcesOf));

/** What all requests share to answer faster. Switched off, it still keeps stored views right under writes. */
export class Accelerators implements Dependents {
  readonly log = new ChangeLog();
  readonly demand = new Demand();
  readonly rates = new Rates();
  readonly templates = new Templates();
  readonly walks = new SharedWalks();
  readonly residents: Residents;
  readonly cache: ResultCache;
  readonly #usage = new Map<string, Usage>();

  constructor(
    readonly isOn: boolean,
    memoryBytes: number,
    /** No answer has more, so no statement need compute more. */
    readonly mostRows: number,
  ) {
    this.cache = new ResultCache(Math.ceil(0.15 * memoryBytes) + 1);
    this.residents = new Residents(this.log, Math.floor(0.85 * memoryBytes), ({ name, shape: dropped }) => {
      this.forgetUsage(name);
      // Otherwise it would be loaded again at once, and push out another.
      this.demand.forget(
        (shape, key) =>
          key === name ||
          (shape.kind === 'rollup' &&
            dropped.kind === 'rollup' &&
            nameOf({ ...shape, grain: dropped.grain }) === nameOf(dropped)),
      );
    });
  }

  routerFor(snapshot: Snapshot): Router {
    return new Router(new Catalog(snapshot), this.isOn ? sourcesIn(viewsOf(snapshot)) : []);
  }

  use(view: string, hits = 1): void {
    this.#usage.set(view, { hits: (this.#usage.get(view)?.hits ?? 0) + hits, at: performance.now() });
  }

  usageOf(view: string): Usage | undefined {
    return this.#usage.get(view);
  }

  forgetUsage(view: string): void {
    this.#usage.delete(view);
  }

  changed(transaction: Transaction, touch: Touch): void {
    this.log.add(touch);
    outdateViews(transaction, touch);
  }

  async deregistered(transaction: Transaction, name: string): Promise<void> {
    const dependsOnIt = (shape: Shape): boolean =>
      shape.dataset === name || dependenciesOf(shape).lookups.includes(name);
    this.demand.forget(dependsOnIt);
    this.residents.drop(({ shape }) => dependsOnIt(shape));
    await dropViewsOn(transaction, name);
  }
}
