import { machineMemory } from '../base/heap.js';
import type { Limits } from '../base/limits.js';
import type { Catalog } from '../catalog/catalog.js';
import { Writer } from '../catalog/writer.js';
import type { ViewDeclaration } from '../dsl/request.js';
import type { Engine, Snapshot } from '../engines/engine.js';
import type { DewberryError } from '../base/errors.js';
import { Subscriptions } from '../planner/live/subscriptions.js';
import { PlannerState } from '../planner/state.js';
import { THRESHOLDS } from '../planner/thresholds.js';
import type { Thresholds } from '../planner/thresholds.js';
import { declareView } from '../planner/views/declared.js';
import { SETTLE_MILLIS } from '../planner/views/jobs.js';
import type { Step } from '../planner/views/jobs.js';
import { ViewUpkeep } from '../planner/views/upkeep.js';
import { Evaluators } from '../statements/evaluator/pool.js';
import { Feeds } from '../statements/feeds/feeds.js';
import type { Host } from '../statements/host.js';
import { Background } from './background.js';
import type { Chore } from './background.js';
import { Refreshes } from './refreshes.js';
import { Shares } from './shares.js';
import { Turns } from './turns.js';
import { Watcher } from './watcher.js';

export interface Settings {
  /** False answers every query from the records alone: no views and no cache. */
  readonly views?: boolean;
  /** Bytes that automatic views may take on disk, and that views and cached answers may take in memory. */
  readonly viewDiskBytes?: number;
  readonly viewMemoryBytes?: number;
  /** Views that are built whenever their dataset is registered. */
  readonly declaredViews?: readonly ViewDeclaration[];
  /** The one folder whose files SQL++ statements may read. */
  readonly importDir?: string;
  /** The most memory that one SQL++ query takes in the row evaluator. */
  readonly evaluatorMemoryBytes?: number;
  readonly limits?: Partial<Limits>;
  /** @internal */
  readonly thresholds?: Partial<Thresholds>;
  /** How often a database server is asked whether others have written to it. */
  readonly pollMillis?: number;
  /** Hears of failures in the background, none of which changes an answer. */
  readonly onError?: (error: unknown) => void;
}

/** Counts since the start, and how busy Dewberry is now. */
export type Activity = Readonly<Services['counts'] & Record<'running' | 'queued' | 'subscriptions', number>>;

/** The long-lived parts behind one Dewberry, and the two ways in which all of them meet the engine. */
export class Services implements Host {
  readonly state: PlannerState;
  readonly upkeep: ViewUpkeep;
  readonly background: Background;
  readonly subscriptions: Subscriptions;
  readonly evaluators: Evaluators;
  readonly feeds = new Feeds(this);
  readonly importDir?: string;
  readonly scratch: string;
  readonly watcher: Watcher;
  readonly turns: Turns;
  readonly subscribers: Shares;
  readonly counts = { answers: 0, cacheHits: 0, viewHits: 0, slicedFrames: 0 };

  constructor(
    readonly engine: Engine,
    readonly limits: Limits,
    private readonly settings: Settings,
  ) {
    const {
      pollMillis = 5000,
      viewDiskBytes = 2 * 2 ** 30,
      viewMemoryBytes = Math.min(2 ** 30, machineMemory() / 4),
      evaluatorMemoryBytes = 2 ** 30,
      onError = () => undefined,
    } = settings;
    const views = (settings.views ?? true) && (engine.server?.canStoreViews ?? true);
    this.importDir = settings.importDir;
    this.scratch = engine.scratch;
    this.turns = new Turns(limits.runningQueries, limits.queuedRequests);
    this.subscribers = new Shares(limits.subscriptions);
    this.watcher = new Watcher(this, pollMillis);
    this.evaluators = new Evaluators(evaluatorMemoryBytes);
    this.state = new PlannerState(engine, {
      isOn: views,
      memoryBytes: viewMemoryBytes,
      mostRows: limits.resultRows,
      thresholds: { ...THRESHOLDS, ...settings.thresholds },
    });
    this.upkeep = new ViewUpkeep(engine, this.state, viewDiskBytes);
    this.subscriptions = new Subscriptions(
      engine,
      this.state,
      new Refreshes(this.turns, limits.queryMillis).run,
    );
    const viewChores: Chore[] = views ? [(step) => this.#load(step), (step) => this.upkeep.step(step)] : [];
    this.background = new Background(
      [
        ...viewChores,
        ({ signal }) => engine.upkeep(signal, this.state.log.millisUntilOlderThan(SETTLE_MILLIS) > 0),
      ],
      onError,
    );
  }

  reading<T>(read: (snapshot: Snapshot, catalog: Catalog) => T | Promise<T>): Promise<T> {
    return this.state.reading(({ snapshot, catalog }) => read(snapshot, catalog));
  }

  /** Makes changes in one transaction, and then tells all that follows them. */
  async writing<T>(write: (writer: Writer) => Promise<T>, signal?: AbortSignal): Promise<T> {
    let writer!: Writer;
    const result = await this.engine.transact(
      (transaction) => write((writer = new Writer(this.engine, transaction, this.state))),
      signal,
    );
    if (writer.touched.size > 0) this.subscriptions.changed();
    this.background.wakeAfter(SETTLE_MILLIS + 10);
    if (writer.hasRegistered) await this.declareViews();
    return result;
  }

  async #load(step: Step): Promise<boolean> {
    const hasLoaded = await this.state.reading((reader) => this.state.tables.step(reader, step));
    if (hasLoaded) this.subscriptions.changed();
    return hasLoaded;
  }

  report(error: unknown): void {
    this.settings.onError?.(error);
  }

  async declareView(declaration: ViewDeclaration): Promise<void> {
    await this.engine.transact((transaction) => declareView(transaction, declaration));
    this.background.wake();
  }

  /** Declares the views of the settings whose datasets are registered. */
  async declareViews(): Promise<void> {
    for (const view of (this.state.isOn && this.settings.declaredViews) || []) {
      await this.declareView(view).catch((error: DewberryError) => {
        if (error.code !== 'unknown_dataset')
          this.settings.onError?.(new Error(`The view ${view.name} is not built. ${error.message}`));
      });
    }
  }
}
