import { setMaxListeners } from 'node:events';
import { ALL_TIME } from '../base/ranges.js';
import type { TimeRange } from '../base/ranges.js';
import { Catalog } from '../catalog/catalog.js';
import { hasOutline } from '../catalog/recount.js';
import type { Writer } from '../catalog/writer.js';
import type { Engine, Snapshot } from '../engines/engine.js';
import { outline } from '../engines/survey.js';

interface Watched {
  readonly engine: Engine;
  reading<T>(read: (snapshot: Snapshot, catalog: Catalog) => Promise<T>): Promise<T>;
  writing<T>(write: (writer: Writer) => Promise<T>, signal?: AbortSignal): Promise<T>;
  report(error: unknown): void;
}

/** Polls a database server for what others have written. On the embedded engine it has nothing to do. */
export class Watcher {
  /** Datasets whose last poll failed, so that what is cached of them may be older than promised. */
  readonly #failures = new Map<string, unknown>();
  readonly #polls = new Map<string, Promise<void>>();
  /** When each dataset's last poll ended. */
  readonly #polledAt = new Map<string, number>();
  readonly #stop = new AbortController();
  #timer?: NodeJS.Timeout;

  constructor(
    private readonly services: Watched,
    private readonly pollMillis: number,
  ) {}

  /** Resolves once all that was written while Dewberry was down has been taken in. */
  async start(): Promise<void> {
    if (!this.services.engine.server) return;
    setMaxListeners(0, this.#stop.signal);
    await this.#pollDue();
    this.#timer = setInterval(() => void this.#pollDue(), Math.ceil(this.pollMillis / 10)).unref();
  }

  async stop(): Promise<void> {
    clearInterval(this.#timer);
    this.#stop.abort();
    await Promise.all(this.#polls.values());
  }

  /** Tries again at once whatever is not current, so that the first request after an outage succeeds. */
  async recover(): Promise<void> {
    const unsettled = this.services.engine.server?.unsettled ?? [];
    const names = [...this.#failures.keys(), ...unsettled].filter((name) => this.#catalog.has(name));
    if (names.length > 0) await Promise.all(names.map((name) => this.#poll(name)));
  }

  requireCurrent(datasets: readonly string[]): void {
    for (const name of datasets) if (this.#failures.has(name)) throw this.#failures.get(name);
  }

  async refresh(name: string, range: TimeRange): Promise<void> {
    const { server } = this.services.engine;
    this.#catalog.dataset(name);
    if (!server) return;
    await this.services.writing((writer) =>
      writer.reattach(writer.catalog.dataset(name).definition, server.unsettled.has(name) ? ALL_TIME : range),
    );
  }

  get #catalog(): Catalog {
    return new Catalog(this.services.engine);
  }

  async #pollDue(): Promise<void> {
    const since = performance.now() - 0.9 * this.pollMillis;
    const due = this.#catalog.names.filter((name) => (this.#polledAt.get(name) ?? -Infinity) <= since);
    await Promise.all(due.map((name) => this.#poll(name)));
  }

  #poll(name: string): Promise<void> {
    const poll =
      this.#polls.get(name) ??
      this.#catchUp(name)
        .then(
          () => void this.#failures.delete(name),
          (error: unknown) => {
            if (!this.#failures.has(name) && !this.#stop.signal.aborted) this.services.report(error);
            this.#failures.set(name, error);
          },
        )
        .finally(() => {
          this.#polls.delete(name);
          this.#polledAt.set(name, performance.now());
        });
    this.#polls.set(name, poll);
    return poll;
  }

  async #catchUp(name: string): Promise<void> {
    const [{ services }, { signal }] = [this, this.#stop];
    if (services.engine.server!.unsettled.has(name)) return this.refresh(name, ALL_TIME);
    const isCurrent = await services.reading(
      async (snapshot, catalog) =>
        !catalog.has(name) ||
        hasOutline(
          catalog.statistics(name),
          await outline(
            { query: (query) => snapshot.query(query, signal) },
            catalog.dataset(name).definition,
          ),
        ),
    );
    if (!isCurrent)
      await services.writing(async (writer) => writer.catalog.has(name) && writer.catchUp(name), signal);
  }
}
