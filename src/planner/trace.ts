import type { Query } from '../dsl/query.js';
import type { Planner } from './planner.js';
import type { SharedScan } from './shared-scan.js';
import type { Read } from './views/router.js';

/** What one request has read, and what it lacked. */
export class Trace {
  readonly viewsRead = new Set<string>();
  /** False while every answer has come from the cache. */
  hasComputed = false;
  /** A subset that the request computed, and that may be worth keeping. */
  sharedScan?: SharedScan;
  readonly #forMemory = new Set<Query>();
  readonly #spent: { query: Query; millis: number }[] = [];
  readonly #holds: Promise<void>[] = [];

  constructor(private readonly planner: Planner) {}

  /** Counts as demand for memory at once, since a brush may cancel every request before it is answered. */
  asks(queries: readonly Query[]): void {
    for (const query of queries) this.planner.plan(query);
    for (const query of queries) if (this.planner.noteDemand(query)) this.#forMemory.add(query);
  }

  /** Whether a query was planned without the columns that are being loaded for it. */
  get awaitsColumns(): boolean {
    return [...this.#forMemory].some((query) => this.planner.plan(query).kind === 'engine');
  }

  read(reads: readonly Read[]): void {
    this.hasComputed = true;
    for (const { source } of reads) if (source?.view) this.viewsRead.add(source.view);
  }

  /** Notes a query that the engine answered. */
  spent(query: Query, millis: number): void {
    this.#spent.push({ query, millis });
  }

  /** Keeps the snapshot for work that other requests share, until the function that it gives is called. */
  hold(): () => void {
    let release!: () => void;
    this.#holds.push(new Promise((resolve) => (release = resolve)));
    return release;
  }

  async released(): Promise<void> {
    while (this.#holds.length > 0) await this.#holds.pop();
  }

  /** Tells the views on disk. This can wait until the request is answered. */
  report(): void {
    const { planner } = this;
    const { state, catalog } = planner;
    const spent = this.#spent.splice(0);
    const request = { hasGroups: spent.some(({ query }) => query.groups), isOnServer: catalog.isShared };
    for (const view of this.viewsRead) state.use(view);
    for (const { query, millis } of spent) {
      if (!state.isOn || !planner.extentOf(query)) continue;
      const [statistics, share] = [planner.statisticsOf(query), planner.shareOf(query)];
      state.demand.note({ request, query, statistics, millis, share, canWait: this.#forMemory.has(query) });
    }
  }
}
