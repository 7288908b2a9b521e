import { randomUUID } from 'node:crypto';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { sumOf } from '../../base/collections.js';
import { getPath } from '../../base/json.js';
import type { JsonObject } from '../../base/json.js';
import type { DatasetDefinition, NativeFile, Staged } from '../engine.js';
import { convert, widerType } from '../sql/coerce.js';
import type { SqlType } from '../sql/values.js';
import type { Database } from './database.js';
import { readNatively } from './native-file.js';
import { SPELLINGS } from './spellings.js';
import { spool } from './spool.js';
import type { StagedPart } from './staged-part.js';
import { draftName } from './state.js';

/** An attached database in memory, which every connection sees and which spills when it must. */
export const STAGING = 'staging';

const KEYS_IN_MEMORY = 20_000;
const KEYS_IN_A_PASS = 12_000_000;

export class StagedFiles implements Staged {
  readonly parts: StagedPart[] = [];
  readonly #provenKeys = new Set<string>();
  /** The first keys that came by record, which spares a small write a statement. */
  readonly #keysSeen = new Set<string>();
  readonly #files: string[] = [];
  readonly #tables: string[] = [];

  constructor(
    private readonly database: Database,
    private readonly folder: string,
    private readonly definition: DatasetDefinition,
    private readonly signal?: AbortSignal,
  ) {}

  get count(): number {
    return sumOf(this.parts, ({ count }) => count);
  }

  async addRecords(batches: AsyncIterable<JsonObject[]>): Promise<void> {
    const file = join(this.folder, randomUUID());
    this.#files.push(file);
    this.#add(await spool(this.definition, this.#notingKeys(batches), file, this.signal));
  }

  async addFile(file: NativeFile): Promise<JsonObject[] | undefined> {
    const table = `${STAGING}.${draftName()}`;
    this.#tables.push(table);
    // A file that DuckDB cannot read is left to the reader of records, which says what is wrong with it.
    const read = await this.database
      .using('reader', (connection) => readNatively(connection, this.definition, file, table, this.signal))
      .catch(() => []);
    if (Array.isArray(read)) return read;
    this.#add(read);
    return undefined;
  }

  async isKey(fields: readonly number[]): Promise<boolean> {
    const isSeenDistinct =
      fields.join() === this.definition.primaryKey.join() && this.#keysSeen.size === this.count;
    if (isSeenDistinct || this.count === 0 || this.#provenKeys.has(fields.join())) return true;
    const types = fields.map((i) =>
      this.parts.reduce<SqlType>((type, { columns }) => widerType(type, columns[i]!.type, true), 'unknown'),
    );
    const keys = this.parts.map(
      ({ columns, from }) =>
        `SELECT ${fields.map((i, k) => `${convert(SPELLINGS, columns[i]!, types[k]!)} AS k${k}`).join()} FROM ${from}`,
    );
    const [rows, names] = [`(${keys.join(' UNION ALL ')})`, fields.map((_, k) => `k${k}`)];
    const isKey = (await this.#ascends(rows, names)) || (await this.#isDistinct(rows, names));
    if (isKey) this.#provenKeys.add(fields.join());
    return isKey;
  }

  async discard(): Promise<void> {
    await Promise.all(this.#files.splice(0).map((file) => rm(file, { force: true })));
    const drops = this.#tables.splice(0).map((table) => `DROP TABLE IF EXISTS ${table}`);
    if (drops.length > 0)
      await this.database
        .using('reader', (connection) => connection.run(drops.join(';')))
        .catch(() => undefined);
  }

  /** Ids usually ascend, and seeing that takes no hash table. */
  async #ascends(rows: string, names: readonly string[]): Promise<boolean> {
    const pairs = `SELECT k0, lag(k0) OVER () AS previous FROM ${rows}`;
    return names.length === 1 && !(await this.#exists(`(${pairs}) WHERE k0 IS NULL OR k0 <= previous`));
  }

  async #isDistinct(rows: string, names: readonly string[]): Promise<boolean> {
    // The hash table for all the keys of a huge load would not fit in memory.
    const passes = Math.ceil(this.count / KEYS_IN_A_PASS);
    const isFlawed = ['count(*) > 1', ...names.map((name) => `${name} IS NULL`)].join(' OR ');
    for (let pass = 0; pass < passes; pass++) {
      const share = passes > 1 ? `WHERE hash(${names.join()}, 1) % ${passes} = ${pass}` : '';
      if (await this.#exists(`${rows} ${share} GROUP BY ${names.join()} HAVING ${isFlawed}`)) return false;
    }
    return true;
  }

  async #exists(from: string): Promise<boolean> {
    const { rowCount } = await this.database.using('reader', (connection) =>
      connection.run(`SELECT 1 FROM ${from} LIMIT 1`, this.signal),
    );
    return rowCount > 0;
  }

  async *#notingKeys(batches: AsyncIterable<JsonObject[]>): AsyncGenerator<JsonObject[]> {
    const paths = this.definition.primaryKey.map((i) => this.definition.fields[i]!.path);
    for await (const batch of batches) {
      if (this.#keysSeen.size < KEYS_IN_MEMORY) {
        for (const record of batch)
          this.#keysSeen.add(paths.map((path) => getPath(record, path) as string | number).join());
      }
      yield batch;
    }
  }

  #add(part: StagedPart): void {
    if (part.count > 0) this.parts.push(part);
  }
}
