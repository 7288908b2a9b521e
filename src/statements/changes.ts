import { DewberryError } from '../base/errors.js';
import type { Json, JsonObject } from '../base/json.js';
import { Catalog } from '../catalog/catalog.js';
import { badRequest } from '../dsl/check.js';
import { withSerials } from '../engines/engine.js';
import type { DatasetDefinition, Items, Snapshot, Staged, Stored } from '../engines/engine.js';
import { checked, numbered } from '../ingest/records.js';
import type { Checking } from '../ingest/records.js';
import { path, scan, select, variable } from '../sqlpp/build.js';
import type { Change } from '../sqlpp/statements.js';
import type { Expr } from '../sqlpp/tree.js';
import { Definitions, fullName, notFound } from './definitions.js';
import type { DatasetEntry } from './definitions.js';
import type { Host, Session } from './host.js';
import { PlannedQuery } from './queries.js';
import { storedRecords } from './reading.js';
import { makeRoomForShapes } from './shapes.js';
import { declaredBy } from './storage.js';

const SERIALS_AT_ONCE = 500_000;
// No dataset can have this name.
const INSERTED = '.inserted';

export interface Changed {
  readonly count: number;
  readonly results?: AsyncIterable<Json[]>;
}

/** A dataset that can be written to. */
export interface Target {
  readonly definition: DatasetDefinition;
  readonly entry: DatasetEntry;
  readonly isRegistered: boolean;
}

export function targetOf(snapshot: Stored, name: string): Target {
  const [entry, definition] = [new Definitions(snapshot).find('dataset', name), snapshot.datasets.get(name)];
  if (entry?.adapter) throw badRequest(`${name} is an external dataset, which cannot be changed.`);
  if (!definition) throw notFound('dataset', name, snapshot.datasets.keys());
  const isRegistered = new Catalog(snapshot).has(name);
  return { definition, entry: entry ?? { type: declaredBy(definition, isRegistered) }, isRegistered };
}

/** Records that fit their type must still fit the dataset's registration, if it has one. */
export async function stage(
  host: Host,
  target: Target,
  records: AsyncIterable<Json[]>,
  signal?: AbortSignal,
  onBadRows?: Checking['onBadRows'],
): Promise<Staged> {
  const { definition, isRegistered } = target;
  const staged = host.engine.stage(definition, signal);
  try {
    await staged.addRecords(
      isRegistered
        ? checked(definition, numbered(records), { unit: 'Record', onBadRows })
        : (records as AsyncIterable<JsonObject[]>),
    );
    return staged;
  } catch (error) {
    await staged.discard();
    throw error;
  }
}

/** Starts again whenever the records show that a field holds shapes, since that changes the dataset's columns. */
async function stageWithShapes(
  { host, signal }: Session,
  target: Target,
  records: () => AsyncIterable<Json[]>,
): Promise<[Target, Staged]> {
  const { name } = target.definition;
  let last: Json[] = [];
  async function* noted(): AsyncGenerator<Json[]> {
    for await (last of records()) yield last;
  }
  for (let current = target; ; current = targetOf(host.engine, name)) {
    try {
      return [current, await stage(host, current, noted(), signal)];
    } catch (error) {
      if (signal.aborted || !(await makeRoomForShapes(host, name, last))) throw error;
    }
  }
}

async function store(
  session: Session,
  given: Target,
  records: () => AsyncIterable<Json[]>,
  replaces: boolean,
): Promise<number> {
  const { host, signal } = session;
  const [target, staged] = await stageWithShapes(session, given, records);
  try {
    return await host.writing(async (writer) => {
      const { written, replaced } = await writer.upsert(target.definition, staged);
      const repeated = replaces ? 0 : replaced + staged.count - written;
      if (repeated === 0) return written;
      throw new DewberryError(
        'duplicate_key',
        `${repeated} of these records would repeat a primary key of ${target.definition.name}, so none is stored. UPSERT replaces them.`,
      );
    }, signal);
  } finally {
    await staged.discard();
  }
}

async function insert(
  session: Session,
  snapshot: Snapshot,
  target: Target,
  change: Change & { kind: 'insert' | 'upsert' },
): Promise<Changed> {
  const { query, returning, as = change.name.at(-1)! } = change;
  const planned = new PlannedQuery(session, snapshot, query);
  const records = (): AsyncIterable<Json[]> => planned.batches(target.entry);
  if (!returning) return { count: await store(session, target, records, change.kind === 'upsert') };
  const kept: Json[][] = [];
  const inserted: Items = { type: target.entry.type, batches: () => replayed(kept) };
  const results = new PlannedQuery(
    session,
    snapshot,
    select(returning, { from: [scan(variable(INSERTED), as)] }),
    new Map([[INSERTED, inserted]]),
  );
  for await (const batch of records()) kept.push(batch);
  return {
    count: await store(session, target, () => replayed(kept), change.kind === 'upsert'),
    results: results.batches(),
  };
}

export async function* replayed<T>(batches: readonly T[]): AsyncGenerator<T> {
  for (const batch of batches) yield await Promise.resolve(batch);
}

/** A record that is replaced meanwhile has a new serial number, so it stays. */
async function remove(
  session: Session,
  snapshot: Snapshot,
  name: string,
  as: string,
  where?: Expr,
): Promise<number> {
  const row = `${as}.numbered`;
  const query = select(path(row, 'serial'), {
    from: [scan(variable(withSerials(name)), row)],
    let: [{ as, expr: path(row, 'record') }],
    subject: as,
    where,
  });
  const parts: number[][] = [[]];
  for await (const serials of new PlannedQuery(session, snapshot, query).batches()) {
    if (parts.at(-1)!.push(...(serials as number[])) >= SERIALS_AT_ONCE) parts.push([]);
  }
  return session.host.writing(
    (writer) => writer.deleteSerials(snapshot.datasets.get(name)!, parts),
    session.signal,
  );
}

/** INSERT, UPSERT, DELETE or LOAD. It reads `snapshot`, and stores all or nothing. */
export async function runChange(session: Session, snapshot: Snapshot, change: Change): Promise<Changed> {
  const name = fullName(change.name, session.dataverse);
  const target = targetOf(snapshot, name);
  if (change.kind === 'delete')
    return { count: await remove(session, snapshot, name, change.as, change.where) };
  if (change.kind !== 'load') return insert(session, snapshot, target, change);
  return {
    count: await store(
      session,
      target,
      () => storedRecords(session.host, change.adapter, target.entry, session.signal),
      false,
    ),
  };
}
