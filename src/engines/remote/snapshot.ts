import { columnOf } from '../../base/columns.js';
import type { Column } from '../../base/columns.js';
import { getOwn } from '../../base/json.js';
import type { Json, JsonObject } from '../../base/json.js';
import { withPauses } from '../../base/pausable.js';
import { variable } from '../../sqlpp/build.js';
import { print } from '../../sqlpp/printer.js';
import type { Expr, Select } from '../../sqlpp/tree.js';
import { stepsOf } from '../../sqlpp/walk.js';
import type { Columns, Cursor, Draft, Kept, Prepared, Published, Snapshot, Stored } from '../engine.js';
import type { Session, Tables } from './backend.js';
import { holdsFlatLists, resultType } from './result-type.js';
import { committedDatasetsIn, tablesIn } from './state.js';
import type { Placement } from './state.js';

// Servers do not say what a result takes before it is committed.
const BYTES_IN_ROW = 100;

export interface PublishedResult extends Published {
  readonly placement: Placement;
}

/** What a snapshot needs of its engine. */
export interface Readers {
  /** Counts `session` among the readers of the last committed state, and gives that state. */
  enter(session: Session): Promise<Stored['metadata']>;
  leave(session: Session): void;
  newResultName(): string;
  dropResult(name: string): void;
}

/** Both a snapshot and a cursor: the second only leaves its state between reads. */
export class RemoteSnapshot implements Cursor {
  readonly isShared = true;
  readonly #kept = new Map<string, unknown>();
  #created = 0;
  #unpublished?: string;
  #isReleased = false;

  constructor(
    private readonly readers: Readers,
    private readonly session: Session,
    public metadata: Stored['metadata'],
  ) {}

  get datasets(): Stored['datasets'] {
    return committedDatasetsIn(this.metadata);
  }

  readonly #tables: Tables<unknown> = (name) => this.#kept.get(name) ?? tablesIn(this.metadata)(name);

  query(query: Expr, signal?: AbortSignal): Promise<Json[]> {
    return this.#open.query(query, this.#tables, signal);
  }

  async columns(query: Select, signal?: AbortSignal, mostRows?: number): Promise<Columns | undefined> {
    const limited = mostRows === undefined ? query : { ...query, limit: mostRows };
    const rows = (await this.query(limited, signal)) as JsonObject[];
    if (rows.length === mostRows) return undefined;
    const columns = new Map<string, Column>();
    const type = resultType(query, this.datasets);
    for (const name of columnNames(query)) {
      const values = rows.map((row) => getOwn(row, name) ?? null);
      columns.set(name, await withPauses(columnOf(values, type && holdsFlatLists(type, name))));
    }
    return columns;
  }

  async keep(query: Expr, signal?: AbortSignal): Promise<Kept> {
    const { table, rows } = await this.#open.keep(query, this.#tables, signal);
    return { collection: this.#name(table), rows };
  }

  async draft(query: Expr, signal?: AbortSignal): Promise<Draft> {
    const result = (this.#unpublished = this.readers.newResultName());
    const { table, rows } = await this.#open.store(result, query, this.#tables, signal);
    const publish = async (): Promise<PublishedResult> => {
      this.readers.leave(this.session);
      await this.session.commit();
      this.#unpublished = undefined;
      return { placement: { table, result }, bytes: rows * BYTES_IN_ROW };
    };
    return { collection: this.#name(table), rows, publish };
  }

  prepare(query: Expr): Prepared | undefined {
    const type = resultType(query, this.datasets);
    if (!type) return undefined;
    const run = (signal: AbortSignal): Promise<Json[]> => this.query(query, signal);
    return {
      type,
      text: print(query),
      async *batches(signal) {
        yield await run(signal);
      },
    };
  }

  fork(): Promise<Snapshot> {
    return Promise.resolve(this);
  }

  explain(): string[] {
    return [];
  }

  async advance(read: () => Promise<void>): Promise<void> {
    this.metadata = await this.readers.enter(this.#open);
    try {
      await read();
    } finally {
      this.readers.leave(this.session);
    }
    await this.session.commit();
  }

  discard(kept: readonly Kept[]): void {
    for (const [name] of kept.map(({ collection }) => stepsOf(collection) as [string])) {
      this.session.forget(this.#kept.get(name));
      this.#kept.delete(name);
    }
  }

  release(): void {
    if (this.#isReleased) return;
    this.#isReleased = true;
    this.readers.leave(this.session);
    this.session.close();
    if (this.#unpublished) this.readers.dropResult(this.#unpublished);
  }

  get #open(): Session {
    if (this.#isReleased) throw new Error('The snapshot was released.');
    return this.session;
  }

  #name(table: unknown): Expr {
    // No dataset can have this name.
    const name = `.kept${this.#created++}`;
    this.#kept.set(name, table);
    return variable(name);
  }
}

function columnNames(query: Expr): string[] {
  const block = query.kind === 'select' ? query.blocks[0] : undefined;
  if (block?.projection.kind === 'items') return block.projection.items.map(({ as }) => as!);
  return block?.from[0] ? columnNames(block.from[0].expr) : [];
}
