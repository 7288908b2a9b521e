import { DewberryError } from '../../base/errors.js';
import type { Json, JsonObject } from '../../base/json.js';
import { ALL_TIME, floorTo } from '../../base/ranges.js';
import { HOUR } from '../../base/time.js';
import type { Expr } from '../../sqlpp/tree.js';
import type { Change, DatasetDefinition, Published, Span, Staged, Stored, Transaction } from '../engine.js';
import type { Backend, Session } from './backend.js';
import type { PublishedResult } from './snapshot.js';
import { datasetsIn, placementKey, placementOf, tablesIn } from './state.js';
import { spansWhere } from '../survey.js';

const BATCH_RECORDS = 8000;

/** Records go to the server's session, and all else to a transaction on the data folder. */
export class RemoteTransaction implements Transaction {
  readonly isShared = true;
  /** The datasets that it has written to, those that it has read anew, and the results that it has let go. */
  readonly written = new Set<string>();
  readonly attached = new Set<string>();
  readonly dropped: string[] = [];

  constructor(
    private readonly local: Transaction,
    private readonly backend: Backend,
    private readonly session: Session,
    private readonly beforeWriting: (dataset: string) => Promise<void>,
    private readonly signal?: AbortSignal,
  ) {}

  get metadata(): Stored['metadata'] {
    return this.local.metadata;
  }

  get datasets(): Stored['datasets'] {
    return datasetsIn(this.metadata);
  }

  query(query: Expr): Promise<Json[]> {
    return this.session.query(query, tablesIn(this.metadata), this.signal);
  }

  setMetadata(key: string, value: unknown): void {
    this.local.setMetadata(key, value);
  }

  async create(definition: DatasetDefinition): Promise<void> {
    this.setMetadata(placementKey(definition.name), {
      definition,
      table: await this.backend.attach(definition),
    });
    this.attached.add(definition.name);
  }

  adopt(name: string, published: Published): void {
    this.setMetadata(placementKey(name), (published as PublishedResult).placement);
  }

  /** Only a stored result is dropped on the server. A dataset is just forgotten. */
  drop(dataset: string): Promise<void> {
    const placement = placementOf(this.metadata, dataset);
    if (placement && 'result' in placement) this.dropped.push(placement.result);
    this.setMetadata(placementKey(dataset), undefined);
    return Promise.resolve();
  }

  async upsert(dataset: string, staged: Staged): Promise<Change> {
    if (staged.count === 0) return { added: [], removed: [] };
    const { definition, table } = await this.#toWrite(dataset);
    // Passing through the embedded engine leaves one record for each key, in time order.
    await this.local.create(definition);
    const { added } = await this.local.upsert(dataset, staged);
    const removed = new Map<number | null, Span>();
    const send = async (batch: JsonObject[]): Promise<void> => {
      for (const time of await this.session.upsert(table, batch, this.signal)) {
        const hour = time === null ? null : floorTo(time, HOUR);
        const count = (removed.get(hour)?.count ?? 0) + 1;
        removed.set(hour, { ...(hour === null ? ALL_TIME : { start: hour, end: hour + HOUR }), count });
      }
    };
    await twoAtATime(regrouped(this.local.records(dataset)), send);
    await this.local.drop(dataset);
    return { added, removed: [...removed.values()] };
  }

  async delete(dataset: string, as: string, where?: Expr): Promise<Change> {
    const { definition, table } = await this.#toWrite(dataset);
    const removed = await spansWhere(this, definition, as, where);
    await this.session.delete(table, as, where, this.signal);
    return { added: [], removed };
  }

  // These serve SQL++ statements that change data, and the conversion of stored records, which a server is spared.
  records = refused;
  deleteSerials = refused;
  reindex = refused;

  async #toWrite(dataset: string): Promise<{ definition: DatasetDefinition; table: unknown }> {
    const placement = placementOf(this.metadata, dataset);
    if (!placement || !('definition' in placement))
      throw new DewberryError('unknown_dataset', `Dataset ${dataset} does not exist.`);
    this.written.add(dataset);
    await this.beforeWriting(dataset);
    return placement;
  }
}

function refused(): never {
  throw new DewberryError('unsupported', 'Only the embedded engine supports this.');
}

async function* regrouped(batches: AsyncIterable<JsonObject[]>): AsyncGenerator<JsonObject[]> {
  const pending: JsonObject[] = [];
  for await (const batch of batches) if (pending.push(...batch) >= BATCH_RECORDS) yield pending.splice(0);
  if (pending.length > 0) yield pending;
}

/** One batch is prepared while the server stores another. After a failure, nothing is left running. */
async function twoAtATime<T>(items: AsyncIterable<T>, send: (item: T) => Promise<void>): Promise<void> {
  const underWay: Promise<void>[] = [];
  try {
    for await (const item of items) {
      underWay.push(send(item));
      underWay.at(-1)!.catch(() => undefined);
      if (underWay.length > 1) await underWay.shift();
    }
    await underWay[0];
  } finally {
    await Promise.allSettled(underWay);
  }
}
