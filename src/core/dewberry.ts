import { once } from 'node:events';
import { createReadStream } from 'node:fs';
import { rm } from 'node:fs/promises';
import type { Readable } from 'node:stream';
import { setImmediate as yieldToEventLoop, setTimeout as sleep } from 'node:timers/promises';
import { DewberryError, mapAt } from '../base/errors.js';
import type { Json } from '../base/json.js';
import { limitsWith } from '../base/limits.js';
import type { Limits } from '../base/limits.js';
import { ALL_TIME } from '../base/ranges.js';
import { formatTime } from '../base/time.js';
import type { WriteResult } from '../catalog/writer.js';
import { badRequest, check } from '../dsl/check.js';
import { datasetOf, refreshSchema, registrationSchema, schemaOf } from '../dsl/registration.js';
import type { RefreshRange, Registration, Schema } from '../dsl/registration.js';
import { checkRequest, deletionSchema, viewSchema } from '../dsl/request.js';
import type { FilterItem } from '../dsl/relations.js';
import type { Request, ViewDeclaration } from '../dsl/request.js';
import { mapQueries, resolveQuery } from '../dsl/resolve.js';
import type { Server } from '../engines/engine.js';
import { openEngine, restoreFolder } from '../engines/open.js';
import type { EngineOptions } from '../engines/open.js';
import type { Input } from '../ingest/input.js';
import { explain } from '../planner/explain.js';
import type { Explanation } from '../planner/explain.js';
import { Planner } from '../planner/planner.js';
import type { Frame } from '../planner/frame.js';
import { listViews } from '../planner/views/listing.js';
import type { ViewInfo } from '../planner/views/listing.js';
import { SETTLE_MILLIS } from '../planner/views/jobs.js';
import { migrateViews } from '../planner/views/migration.js';
import { select, TRUE } from '../sqlpp/build.js';
import { parseScript } from '../sqlpp/parser/statements.js';
import type { FeedInfo } from '../statements/feeds/feeds.js';

import type { ScriptOptions, ScriptResult } from '../statements/script.js';
import { registerWithShapes } from '../statements/shapes.js';
import { framesOf, prefetch, runScript } from './requests.js';
import type { CallOptions } from './requests.js';
import { Services } from './services.js';
import type { Activity, Settings } from './services.js';
import { loadInputs, upsertRecords } from './writes.js';
import type { LoadOptions, LoadResult, WriteOptions } from './writes.js';

export interface OpenOptions extends Settings, EngineOptions {}

export interface DatasetInfo extends Registration {
  readonly rowCount: number;
  /** The times of the first and the last record. */
  readonly timeSpan?: { readonly start: string; readonly end: string };
}

export interface PreparedScript {
  /** The names of its parameters, without the `$`. Positional ones are "1", "2", …. */
  readonly parameters: readonly string[];
  /** The results of its last query, with these values. */
  run(parameters?: ScriptOptions['parameters'], options?: CallOptions): Promise<Json[]>;
  execute(options?: ScriptOptions & CallOptions): Promise<ScriptResult>;
}

/** The middleware over one engine. Routes, sockets and commands all go through this. */
export class Dewberry {
  readonly #services: Services;

  private constructor(services: Services) {
    this.#services = services;
  }

  static async open(options: OpenOptions): Promise<Dewberry> {
    const limits = limitsWith(options.limits);
    const declaredViews = mapAt('declaredViews', options.declaredViews, (view) => check(viewSchema, view));
    const engine = await openEngine(options, limits.resultRows);
    await migrateViews(engine).catch(async (error: unknown) => {
      await engine.close();
      throw error;
    });
    const services = new Services(engine, limits, { ...options, declaredViews });
    await services.watcher.start();
    await services.declareViews();
    services.background.wake();
    await services.feeds.resume();
    return new Dewberry(services);
  }

  /** Makes a new data folder of a backup. */
  static restore(backup: string, dataDir: string): Promise<void> {
    return restoreFolder(backup, dataDir);
  }

  get limits(): Limits {
    return this.#services.limits;
  }

  /** @internal A folder for files that need not outlive the process. */
  get scratch(): string {
    return this.#services.scratch;
  }

  /** The database server that it runs on, if the engine is not the embedded one. */
  get server(): Pick<Server, 'address' | 'canStoreViews'> | undefined {
    const { server } = this.#services.engine;
    return server && { address: server.address, canStoreViews: server.canStoreViews };
  }

  /** The frames of a request: one, or as many as its options ask for. Leaving the loop stops the work. */
  stream(request: Request, options: CallOptions = {}): AsyncGenerator<Frame> {
    return framesOf(this.#services, request, options);
  }

  /** The whole answer to a request, whatever its options say: an array of rows for each query. */
  async query(request: Request, options?: CallOptions): Promise<Json[][]> {
    let results: Json[][] = [];
    for await (const frame of this.stream(
      { ...checkRequest(request, this.limits), option: undefined },
      options,
    ))
      ({ results } = frame);
    // A cached answer waits for nothing, so a loop of them would keep writes from ever running.
    await yieldToEventLoop();
    return results;
  }

  /** Says that requests like this one are likely next, differing in their filter on `field`. It changes no answer. */
  prefetch(request: Request, field: string, options: CallOptions = {}): Promise<void> {
    return prefetch(this.#services, request, field, options);
  }

  explain(request: Request): Promise<Explanation[]> {
    return this.#services.reading((snapshot, catalog) => {
      const planner = new Planner(snapshot, this.#services.state);
      return mapQueries(checkRequest(request, this.limits), (spec) =>
        explain(planner, resolveQuery(spec, catalog.dataset)),
      );
    });
  }

  /** Whether each query would read a view. Pages ask until it would, so asking loads the columns that a view lacks. */
  isSolvableByView(request: Request): Promise<boolean[]> {
    const { state, background } = this.#services;
    return this.#services.reading((snapshot, catalog) => {
      const planner = new Planner(snapshot, state);
      return mapQueries(checkRequest(request, this.limits), (spec) => {
        const query = resolveQuery(spec, catalog.dataset);
        if (explain(planner, query).reads.some(({ kind }) => kind !== 'dataset')) return true;
        planner.noteInterest(query);
        background.wake();
        return false;
      });
    });
  }

  /** Runs SQL++ statements, and gives the results of the last query. */
  async sqlpp(statements: string, options?: ScriptOptions): Promise<Json[]> {
    return (await this.prepare(statements).execute(options)).results;
  }

  /** Parses SQL++ once, to be run any number of times. */
  prepare(statements: string): PreparedScript {
    const script = parseScript(statements);
    const execute: PreparedScript['execute'] = (options = {}) => runScript(this.#services, script, options);
    return {
      parameters: script.parameters,
      execute,
      run: async (parameters, options) => (await execute({ ...options, parameters })).results,
    };
  }

  /** Resolves if a query gets its turn and its answer within five seconds. */
  async checkHealth(): Promise<void> {
    const signal = AbortSignal.timeout(5000);
    // An engine that has fallen silent would not hear of the abort.
    const late = once(signal, 'abort').then(() =>
      Promise.reject(new DewberryError('timeout', 'The engine did not answer in time.')),
    );
    const ask = (): Promise<unknown> =>
      this.#services.reading((snapshot) => snapshot.query(select(TRUE), signal));
    await Promise.race([late, this.#services.turns.run(ask, { signal })]);
  }

  activity(): Activity {
    const { counts, turns, subscribers } = this.#services;
    return {
      ...counts,
      running: turns.running.total,
      queued: turns.queued.total,
      subscriptions: subscribers.total,
    };
  }

  /** One state of the data folder as the bytes of a file. Reads and writes go on meanwhile. */
  async backup({ signal }: CallOptions = {}): Promise<Readable> {
    const file = await this.#services.engine.backUp(signal);
    return createReadStream(file).on('close', () => void rm(file, { force: true }).catch(() => undefined));
  }

  feeds(): FeedInfo[] {
    return this.#services.feeds.list();
  }

  datasets(): Promise<DatasetInfo[]> {
    return this.#services.reading((_, catalog) =>
      catalog.names.map((dataset) => {
        const { schema } = catalog.dataset(dataset);
        const { count, span } = catalog.statistics(dataset);
        const hasSpan = span && schema.timeField !== undefined;
        const timeSpan = hasSpan
          ? { start: formatTime(span.start), end: formatTime(span.end - 1) }
          : undefined;
        return { dataset, schema, rowCount: count, timeSpan };
      }),
    );
  }

  async register(registration: Registration): Promise<void> {
    const dataset = datasetOf(check(registrationSchema, registration));
    await registerWithShapes(this.#services, dataset);
  }

  /** A schema for a dataset that the database server already has. */
  async inferSchema(dataset: string): Promise<Schema> {
    const { server } = this.#services.engine;
    if (!server) throw badRequest('A registration needs a schema. Loading a file infers one.', 'schema');
    const definition = await server.describe(dataset);
    if (!definition)
      throw new DewberryError(
        'unknown_dataset',
        `${server.address} has no dataset ${dataset} to infer a schema from.`,
      );
    return schemaOf(definition);
  }

  /** Takes in what others have changed in a database server's dataset, within a range of time or all of it. */
  async refresh(dataset: string, range: RefreshRange = {}): Promise<void> {
    const { start, end } = check(refreshSchema, range);
    await this.#services.watcher.refresh(dataset, {
      start: start ?? ALL_TIME.start,
      end: end ?? ALL_TIME.end,
    });
  }

  /** Forgets the schema and the views, and keeps the records. */
  deregister(dataset: string): Promise<void> {
    return this.#services.writing((writer) => writer.deregister(dataset));
  }

  /** Stores all the records or none, each replacing any with its primary key. */
  upsert(
    dataset: string,
    records: Iterable<object> | AsyncIterable<object>,
    options: WriteOptions = {},
  ): Promise<WriteResult> {
    return upsertRecords(this.#services, dataset, records, options);
  }

  /** Stores the records of all the inputs, or none. */
  load(dataset: string, inputs: readonly Input[], options: LoadOptions = {}): Promise<LoadResult> {
    return loadInputs(this.#services, dataset, inputs, options);
  }

  /** Deletes the records that pass every filter, and says how many there were. */
  async delete(dataset: string, filter: FilterItem[]): Promise<number> {
    const checked = check(deletionSchema, { filter });
    return this.#services.writing((writer) => writer.delete(dataset, checked.filter));
  }

  views(): Promise<ViewInfo[]> {
    return this.#services.state.reading((reader) => listViews(reader, this.#services.state));
  }

  /** Declares a view, or redefines the one of its name. It is built in the background, and never evicted. */
  async createView(declaration: ViewDeclaration): Promise<void> {
    if (this.server?.canStoreViews === false)
      throw badRequest('Views are off, because the account may not write.');
    if (!this.#services.state.isOn) throw badRequest('Views are switched off by --no-views.');
    await this.#services.declareView(check(viewSchema, declaration));
  }

  dropView(name: string): Promise<void> {
    return this.#services.upkeep.dropNamed(name);
  }

  /** Resolves when the views and the word index have caught up with the requests and writes so far. */
  async settled(): Promise<void> {
    await sleep(this.#services.state.log.millisUntilOlderThan(SETTLE_MILLIS));
    await this.#services.background.idle();
  }

  async close(): Promise<void> {
    const { feeds, evaluators, subscriptions, background, watcher, engine, state } = this.#services;
    await watcher.stop();
    await feeds.close();
    evaluators.close();
    await Promise.all([subscriptions.close(), state.indexes.stop()]);
    await background.stop();
    await engine.close();
  }
}
