import { DewberryError } from '../base/errors.js';
import { requireHeap } from '../base/heap.js';
import type { Json } from '../base/json.js';
import { tooManyRows } from '../base/limits.js';
import type { Snapshot } from '../engines/engine.js';
import { placed } from '../sqlpp/bind/binder.js';
import { parse } from '../sqlpp/parser/queries.js';
import type { Action, Script } from '../sqlpp/statements.js';
import { fromJson } from '../sqlpp/values/json.js';
import { runChange } from './changes.js';
import { DEFAULT_DATAVERSE, Definitions, fullName, functionKey, notFound } from './definitions.js';
import type { Feeds } from './feeds/feeds.js';
import type { Host, Session } from './host.js';
import { PlannedQuery } from './queries.js';
import { hasDataverse, SchemaChanger } from './schema-changes.js';

export interface ScriptOptions {
  /** The values of `$name`, or as an array those of `$1`, `$2`, … and `?`. A Date is a datetime. */
  readonly parameters?: Readonly<Record<string, unknown>> | readonly unknown[];
  /** The dataverse to start in. */
  readonly dataverse?: string;
  /** Refuses, before any of it runs, a script that would change something. */
  readonly readonly?: boolean;
  /** Plans the queries, and runs nothing. */
  readonly planOnly?: boolean;
  readonly signal?: AbortSignal;
}

export interface ScriptResult {
  /** Those of the last statement that has any. */
  readonly results: Json[];
  /** What ran where for the last query. */
  readonly plan?: string;
  /** The records that were stored or deleted. */
  readonly mutationCount: number;
  /** The dataverse that the script ended in. */
  readonly dataverse: string;
}

const READING: readonly Action['kind'][] = ['query', 'explain', 'use', 'declare', 'ignored'];

/** The first statement that would change something. */
export function changeIn({ statements }: Script): Script['statements'][number] | undefined {
  return statements.find(({ kind }) => !READING.includes(kind));
}

/** Runs the statements of one script in order. Each is a transaction of its own, and the first to fail ends the script. */
export class ScriptRun {
  readonly #session: Session;
  #results: Json[] = [];
  #planned?: PlannedQuery;
  #mutationCount = 0;

  constructor(
    private readonly host: Host,
    private readonly feeds: Feeds,
    private readonly mostRows: number,
    private readonly options: ScriptOptions,
  ) {
    const { parameters = {}, dataverse = DEFAULT_DATAVERSE, signal = new AbortController().signal } = options;
    const named = Array.isArray(parameters)
      ? parameters.map((value, i): [string, unknown] => [String(i + 1), value])
      : Object.entries(parameters);
    const values = new Map(named.map(([name, value]) => [name.replace(/^\$/, ''), fromJson(value)]));
    this.#session = { host, dataverse, signal, parameters: values, declared: new Map() };
  }

  async run(script: Script): Promise<ScriptResult> {
    const { source, statements } = script;
    const { readonly, planOnly } = this.options;
    const change = changeIn(script);
    if (change && readonly)
      throw placed(
        new DewberryError(
          'forbidden',
          'This statement would change something, and the request is read-only.',
        ),
        { source, ...change },
      );
    const { server } = this.host.engine;
    if (change && server)
      throw placed(
        new DewberryError(
          'unsupported',
          `Only queries are supported on ${server.address}. Send this statement to it directly.`,
        ),
        { source, ...change },
      );
    for (const { offset, ...action } of statements) {
      this.#session.signal.throwIfAborted();
      if (planOnly && !READING.includes(action.kind)) continue;
      await this.#run(action).catch((error: unknown) => {
        throw placed(error, { source, offset });
      });
    }
    const planned = this.#planned;
    return {
      results: this.#results,
      get plan() {
        return planned?.explanation;
      },
      mutationCount: this.#mutationCount,
      dataverse: this.#session.dataverse,
    };
  }

  async #run(action: Action): Promise<void> {
    const { host, feeds } = this;
    const session = this.#session;
    switch (action.kind) {
      case 'ignored':
        return;
      case 'use':
        return this.#reading((snapshot) => {
          const [name, definitions] = [action.name.join('.'), new Definitions(snapshot)];
          if (!hasDataverse(definitions, snapshot.datasets.keys(), name))
            throw notFound('dataverse', name, definitions.names('dataverse'));
          session.dataverse = name;
        });
      case 'declare': {
        const [name, { params }] = [fullName(action.name, session.dataverse), action];
        return void session.declared.set(functionKey(name, params.length), {
          name,
          params,
          body: parse(action.body),
          dataverse: session.dataverse,
        });
      }
      case 'query':
      case 'explain':
        return this.#reading(async (snapshot) => {
          this.#planned = new PlannedQuery(session, snapshot, action.query);
          if (action.kind === 'explain') this.#results = [this.#planned.explanation];
          else if (!this.options.planOnly) await this.#collect(this.#planned.batches());
        });
      case 'insert':
      case 'upsert':
      case 'delete':
      case 'load':
        return this.#reading(async (snapshot) => {
          const { count, results } = await runChange(session, snapshot, action);
          this.#mutationCount += count;
          if (results) await this.#collect(results);
        });
      case 'start':
      case 'stop':
      case 'connect':
      case 'disconnect':
        return feeds.control(action, session.dataverse);
      default:
        return feeds.around(action, session.dataverse, () =>
          host.writing((writer) => new SchemaChanger(writer, session.dataverse).run(action), session.signal),
        );
    }
  }

  async #reading(read: (snapshot: Snapshot) => void | Promise<void>): Promise<void> {
    const snapshot = await this.host.engine.snapshot();
    try {
      await read(snapshot);
    } finally {
      snapshot.release();
    }
  }

  async #collect(batches: AsyncIterable<Json[]>): Promise<void> {
    this.#results = [];
    for await (const batch of batches) {
      for (const item of batch) this.#results.push(item);
      if (this.#results.length > this.mostRows) throw tooManyRows(this.mostRows);
      if (this.#results.length > batch.length) requireHeap();
    }
  }
}
