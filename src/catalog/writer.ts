import { isDeepStrictEqual } from 'node:util';
import { at, DewberryError } from '../base/errors.js';
import { ALL_TIME, coarsened, union } from '../base/ranges.js';
import type { Ranges, TimeRange } from '../base/ranges.js';
import { RECORD } from '../dsl/fields.js';
import type { Dataset } from '../dsl/registration.js';
import type { FilterItem } from '../dsl/relations.js';
import { fieldsOf, filtered, rowsOf } from '../dsl/resolve-rows.js';
import { inputOf } from '../dsl/translate.js';
import { countOf } from '../engines/engine.js';
import type { Change, DatasetDefinition, Engine, Staged, Transaction } from '../engines/engine.js';
import { survey } from '../engines/survey.js';
import { checked, numbered } from '../ingest/records.js';
import { datesRestorer } from '../ingest/stored-dates.js';
import { call, datasetNamed, path, scan, select } from '../sqlpp/build.js';
import { Catalog, registrationKey, revisionKey, statisticsKey } from './catalog.js';
import type { Positions, Touch } from './change-log.js';
import { changesSince, recounted } from './recount.js';
import type { Recount } from './recount.js';
import { mayHaveShrunk, NO_RECORDS, withChange } from './statistics.js';

export interface WriteResult {
  /** Records stored, of which `replaced` took the place of one with the same key. */
  readonly written: number;
  readonly replaced: number;
}

/** Keeps what depends on a dataset right, in the transaction that changes it. */
export interface Dependents {
  changed(transaction: Transaction, touch: Touch): void;
  deregistered(transaction: Transaction, dataset: string): Promise<void>;
}

// More ranges would cost every later query more than they save.
const MAX_TOUCHED_RANGES = 256;

/** Every change to a dataset, made together with what the catalog knows of it. */
export class Writer {
  readonly catalog: Catalog;
  /** The datasets that it has changed, and whether it has registered one. */
  readonly touched = new Set<string>();
  hasRegistered = false;

  constructor(
    private readonly engine: Engine,
    readonly transaction: Transaction,
    private readonly dependents: Dependents,
  ) {
    this.catalog = new Catalog(transaction);
  }

  async register(dataset: Dataset): Promise<void> {
    const { transaction } = this;
    const { name, schema, definition } = dataset;
    if (this.catalog.has(name)) {
      throw new DewberryError(
        'already_registered',
        `Dataset ${name} is already registered. Deregister it to change its schema.`,
      );
    }
    transaction.setMetadata(registrationKey(name), { dataset: name, schema });
    this.hasRegistered = true;
    const stored = transaction.datasets.get(name);
    if (this.catalog.isShared) await this.reattach(definition, ALL_TIME, true);
    else if (!stored) await this.create(definition);
    else if (!isDeepStrictEqual(stored, definition)) await this.#reshape(dataset);
  }

  /** Reads a server's dataset anew, and takes all within `changed` to have changed. */
  async reattach(definition: DatasetDefinition, changed: TimeRange, isStrict = false): Promise<void> {
    await this.transaction.create(definition);
    const spans = await survey(this.transaction, definition, isStrict);
    this.#note(definition.name, recounted(this.catalog.statistics(definition.name) ?? NO_RECORDS, spans), [
      changed,
    ]);
  }

  /** Takes in the records that others have added to a server's dataset, or removed. */
  async catchUp(name: string): Promise<void> {
    const { definition } = this.catalog.dataset(name);
    this.#note(name, await changesSince(this.transaction, definition, this.catalog.statistics(name)), []);
  }

  #note(name: string, { statistics, changed }: Recount, more: Ranges): void {
    const touched = union([...changed, ...more]);
    if (touched.length > 0) this.#touch(name, coarsened(touched, MAX_TOUCHED_RANGES));
    this.transaction.setMetadata(statisticsKey(name), statistics);
  }

  /** The records stay, and so do their statistics. */
  async deregister(name: string): Promise<void> {
    this.catalog.dataset(name);
    this.transaction.setMetadata(registrationKey(name), undefined);
    this.#touch(name, [ALL_TIME]);
    await this.dependents.deregistered(this.transaction, name);
  }

  async create(definition: DatasetDefinition): Promise<void> {
    await this.transaction.create(definition);
    this.transaction.setMetadata(statisticsKey(definition.name), NO_RECORDS);
  }

  /** Drops the records too. */
  async drop(name: string): Promise<void> {
    if (this.catalog.has(name)) await this.deregister(name);
    await this.transaction.drop(name);
    this.transaction.setMetadata(statisticsKey(name), undefined);
  }

  async upsert(definition: DatasetDefinition, staged: Staged): Promise<WriteResult> {
    this.#requireUnchanged(
      isDeepStrictEqual(this.transaction.datasets.get(definition.name), definition),
      definition.name,
    );
    const change = await this.transaction.upsert(definition.name, staged);
    await this.#record(definition, change);
    return { written: countOf(change.added), replaced: countOf(change.removed) };
  }

  /** The serial numbers are those of a snapshot that had this very definition. */
  async deleteSerials(definition: DatasetDefinition, parts: readonly (readonly number[])[]): Promise<number> {
    this.#requireUnchanged(this.transaction.datasets.get(definition.name) === definition, definition.name);
    const changes: Change[] = [];
    for (const serials of parts.filter(({ length }) => length > 0))
      changes.push(await this.transaction.deleteSerials(definition.name, serials));
    const all = (side: keyof Positions): Ranges =>
      union(changes.flatMap(({ serials }) => serials?.[side] ?? []));
    const removed = changes.flatMap((change) => change.removed);
    const serials = changes.some((change) => change.serials)
      ? { added: all('added'), removed: all('removed') }
      : undefined;
    await this.#record(definition, { added: [], removed, serials });
    return countOf(removed);
  }

  async delete(name: string, filter: FilterItem[]): Promise<number> {
    const dataset = at('dataset', () => this.catalog.dataset(name));
    const rows = filtered(rowsOf(dataset), filter, fieldsOf(dataset));
    const change = await this.transaction.delete(name, RECORD, inputOf(rows).where);
    await this.#record(rows.dataset.definition, change);
    return countOf(change.removed);
  }

  #requireUnchanged(isUnchanged: boolean, name: string): void {
    if (!isUnchanged)
      throw new DewberryError(
        'bad_request',
        `The schema of ${name} changed during this write. Send it again.`,
      );
  }

  /** Stores the records that an earlier registration left again, under the new schema. */
  async #reshape(dataset: Dataset): Promise<void> {
    const { name, definition } = dataset;
    const refusal = (cause: string): DewberryError =>
      new DewberryError(
        'bad_request',
        `The records stored in ${name} do not fit this schema. ${cause}`,
        'schema',
      );
    const staged = this.engine.stage(definition);
    const checking = { unit: 'Record', respell: datesRestorer(this.transaction, name) };
    try {
      await staged
        .addRecords(checked(definition, numbered(this.transaction.records(name)), checking))
        .catch((error: unknown) => {
          throw error instanceof DewberryError && error.code === 'bad_record'
            ? refusal(error.message)
            : error;
        });
      await this.transaction.drop(name);
      await this.create(definition);
      const { written } = await this.upsert(definition, staged);
      if (written < staged.count)
        throw refusal(`${staged.count - written} of them would repeat a primary key.`);
    } finally {
      await staged.discard();
    }
  }

  #touch(dataset: string, ranges: Ranges, positions: Positions = { removed: ranges, added: ranges }): void {
    this.touched.add(dataset);
    const revision = this.catalog.revision() + 1;
    for (const key of [revisionKey(), revisionKey(dataset)]) this.transaction.setMetadata(key, revision);
    this.dependents.changed(this.transaction, { dataset, revision, ranges, positions });
  }

  async #record({ name, fields, timeField }: DatasetDefinition, change: Change): Promise<void> {
    const time = timeField !== undefined && path(RECORD, ...fields[timeField]!.path);
    const touched = union([...change.added, ...change.removed]);
    if (touched.length === 0) return;
    this.#touch(name, coarsened(touched, MAX_TOUCHED_RANGES), change.serials);
    let statistics = withChange(this.catalog.statistics(name), change);
    if (time && mayHaveShrunk(statistics, change)) {
      const bounds = ['min', 'max'].map((as) => ({ expr: call(as, time), as }));
      const [row] = await this.transaction.query(
        select(bounds, { from: [scan(datasetNamed(name), RECORD)] }),
      );
      const { min, max } = row as { min: string | null; max: string | null };
      // Others may have emptied a server's dataset.
      statistics =
        !min || !max
          ? NO_RECORDS
          : { ...statistics, span: { start: Date.parse(min), end: Date.parse(max) + 1 } };
    }
    this.transaction.setMetadata(statisticsKey(name), statistics);
  }
}
