import { setMaxListeners } from 'node:events';
import { messageOf } from '../../base/errors.js';
import { Semaphore } from '../../base/semaphore.js';
import { badRequest } from '../../dsl/check.js';
import type { FeedControl, SchemaChange } from '../../sqlpp/statements.js';
import { dataverseOf, Definitions, fullName, notFound, setEntry } from '../definitions.js';
import type { FeedEntry } from '../definitions.js';
import type { Host } from '../host.js';
import { adapterOf } from './adapters.js';
import { Intake } from './intake.js';
import type { FeedCounts } from './intake.js';

/** The counts are since the server started. */
export interface FeedInfo extends FeedCounts {
  readonly feed: string;
  readonly adapter: string;
  readonly datasets: readonly string[];
  readonly isRunning: boolean;
}

/** The feeds that are running, kept in step with what their stored entries say. */
export class Feeds {
  readonly #stops = new Map<string, () => Promise<Error | undefined>>();
  readonly #counts = new Map<string, FeedCounts>();
  readonly #turn = new Semaphore(1);

  constructor(private readonly host: Host) {}

  list(): FeedInfo[] {
    const definitions = new Definitions(this.host.engine);
    return definitions.names('feed').map((feed) => {
      const { adapter, datasets } = definitions.get('feed', feed);
      return {
        feed,
        adapter: adapter.name,
        datasets,
        isRunning: this.#stops.has(feed),
        ...this.#countsOf(feed),
      };
    });
  }

  /** Starts those that were running when the server last stopped. */
  async resume(): Promise<void> {
    const definitions = new Definitions(this.host.engine);
    for (const name of definitions.names('feed').filter((feed) => definitions.get('feed', feed).isRunning)) {
      await this.#start(name).catch((error: unknown) => {
        this.#countsOf(name).lastError = messageOf(error);
        this.host.report(new Error(`Feed ${name} did not resume. ${messageOf(error)}`));
      });
    }
  }

  async close(): Promise<void> {
    await this.#turn.run(() => Promise.all([...this.#stops.keys()].map((name) => this.#stop(name))));
  }

  control(action: FeedControl, dataverse: string): Promise<void> {
    const name = fullName(action.name, dataverse);
    return this.#turn.run(async () => {
      const { datasets } = new Definitions(this.host.engine).get('feed', name);
      if ('dataset' in action)
        return this.#connect(name, fullName(action.dataset, dataverse), action.kind === 'connect');
      let loss: Error | undefined;
      if (action.kind === 'stop') loss = await this.#stop(name);
      else if (this.#stops.has(name)) throw badRequest(`The feed ${name} is running already.`);
      else if (datasets.length === 0) throw badRequest(`The feed ${name} is connected to no dataset.`);
      else await this.#start(name);
      await this.#update(name, { isRunning: action.kind === 'start' }).catch((error: unknown) => {
        throw loss ?? error;
      });
      if (loss) throw loss;
    });
  }

  /** Runs a CREATE or DROP. Dropping a dataverse stops its feeds, where dropping a running feed is refused. */
  around(change: SchemaChange, dataverse: string, run: () => Promise<void>): Promise<void> {
    if (change.kind !== 'drop') return run();
    return this.#turn.run(async () => {
      const name = fullName(change.name, dataverse);
      if (change.what === 'feed' && this.#stops.has(name))
        throw badRequest(`The feed ${name} is running. Stop it first.`);
      const ending =
        change.what === 'dataverse'
          ? [...this.#stops.keys()].filter((feed) => dataverseOf(feed) === change.name.join('.'))
          : [];
      for (const feed of ending) await this.#stop(feed);
      await run();
      for (const feed of this.#counts.keys())
        if (!new Definitions(this.host.engine).find('feed', feed)) this.#counts.delete(feed);
    });
  }

  #countsOf(name: string): FeedCounts {
    return this.#counts.get(name) ?? this.#counts.set(name, { stored: 0, bad: 0 }).get(name)!;
  }

  #update(name: string, change: Partial<FeedEntry>): Promise<void> {
    return this.host.writing(({ transaction }) =>
      Promise.resolve(
        setEntry(transaction, 'feed', name, { ...new Definitions(transaction).get('feed', name), ...change }),
      ),
    );
  }

  async #connect(name: string, dataset: string, isConnected: boolean): Promise<void> {
    if (this.#stops.has(name)) throw badRequest(`The feed ${name} is running. Stop it first.`);
    const { engine } = this.host;
    const { datasets } = new Definitions(engine).get('feed', name);
    if (!engine.datasets.has(dataset)) throw notFound('dataset', dataset, engine.datasets.keys());
    if (datasets.includes(dataset) === isConnected)
      throw badRequest(`The feed ${name} is ${isConnected ? 'already' : 'not'} connected to ${dataset}.`);
    await this.#update(name, {
      datasets: isConnected ? [...datasets, dataset] : datasets.filter((other) => other !== dataset),
    });
  }

  async #start(name: string): Promise<void> {
    const { host } = this;
    const definitions = new Definitions(host.engine);
    const { adapter, type, datasets } = definitions.get('feed', name);
    const entry = type
      ? { type }
      : (definitions.find('dataset', datasets[0]!) ?? { type: { fields: [], isOpen: true } });
    const controller = new AbortController();
    setMaxListeners(0, controller.signal);
    const intake = new Intake(host, name, this.#countsOf(name), controller.signal);
    const { ended } = await adapterOf(adapter).start({
      host,
      adapter,
      entry,
      intake,
      signal: controller.signal,
    });
    this.#stops.set(name, async () => {
      controller.abort();
      await ended;
      return intake.drain();
    });
  }

  /** Resolves to an error if records that had arrived could not be stored. */
  async #stop(name: string): Promise<Error | undefined> {
    const loss = await this.#stops.get(name)?.();
    this.#stops.delete(name);
    return loss;
  }
}
