import { setTimeout as sleep } from 'node:timers/promises';
import { sumOf } from '../../base/collections.js';
import { DewberryError, messageOf } from '../../base/errors.js';
import type { Json } from '../../base/json.js';
import type { DatasetDefinition, Staged } from '../../engines/engine.js';
import type { Row } from '../../ingest/input.js';
import type { BadRow } from '../../ingest/records.js';
import type { Value } from '../../sqlpp/values/value.js';
import { replayed, stage, targetOf } from '../changes.js';
import { Definitions, setEntry } from '../definitions.js';
import type { FeedEntry, FilePosition } from '../definitions.js';
import type { Host } from '../host.js';
import { storedRow } from '../reading.js';
import { makeRoomForShapes } from '../shapes.js';

// With this much waiting, a sender is made to wait too.
const MOST_WAITING = { records: 10_000, characters: 16 << 20 };
const TRIES_WHEN_STOPPING = 3;
const RETRY_MILLIS = 1000;
const BAD_RECORDS_LOGGED = 100;

type Progress = Record<string, FilePosition>;

export interface FeedCounts {
  stored: number;
  bad: number;
  lastError?: string;
}

/** Takes the records of a running feed, and stores all that come during one write with the next. */
export class Intake {
  readonly #waiting: Row<Value>[] = [];
  #progress: Progress = {};
  #waitingCharacters = 0;
  #writing?: Promise<void>;
  #loss?: { records: number; cause: unknown };

  constructor(
    private readonly host: Host,
    private readonly name: string,
    private readonly counts: FeedCounts,
    private readonly stopping: AbortSignal,
  ) {}

  get entry(): FeedEntry {
    return new Definitions(this.host.engine).get('feed', this.name);
  }

  /** Resolves when more can be taken. `progress` is stored with the rows. */
  async add(rows: readonly Row<Value>[], progress: Progress = {}): Promise<void> {
    for (const row of rows) this.#waiting.push(row);
    this.#waitingCharacters += sumOf(rows, ({ text = '' }) => text.length);
    this.#progress = { ...this.#progress, ...progress };
    this.#write();
    while (this.#waiting.length >= MOST_WAITING.records || this.#waitingCharacters >= MOST_WAITING.characters)
      await this.#writing;
  }

  /** Resolves when all is stored, or to the error that says what could not be. */
  async drain(): Promise<DewberryError | undefined> {
    while (this.#writing) await this.#writing;
    if (!this.#loss) return undefined;
    const { code, message } = DewberryError.from(this.#loss.cause);
    const error = new DewberryError(
      code,
      `The feed ${this.name} has stopped, but ${this.#loss.records} of its records could not be stored. ${message}`,
    );
    this.fault(error);
    return error;
  }

  /** Notes a failure that does not stop the feed. */
  fault(error: unknown): void {
    this.counts.lastError = messageOf(error);
    this.host.report(new Error(`Feed ${this.name}: ${this.counts.lastError}`));
  }

  #bad(error: unknown): void {
    // A stream of nothing but bad records must not fill the log.
    if (++this.counts.bad <= BAD_RECORDS_LOGGED || this.counts.bad % 10_000 === 0) this.fault(error);
    else this.counts.lastError = messageOf(error);
  }

  #write(): void {
    if (this.#writing || this.#waiting.length + Object.keys(this.#progress).length === 0) return;
    const [rows, progress] = [this.#waiting.splice(0), this.#progress];
    [this.#progress, this.#waitingCharacters] = [{}, 0];
    this.#writing = this.#storePatiently(rows, progress).finally(() => {
      this.#writing = undefined;
      this.#write();
    });
  }

  async #storePatiently(rows: readonly Row<Value>[], progress: Progress): Promise<void> {
    let cause: unknown;
    for (let tries = 0; tries < TRIES_WHEN_STOPPING && !this.#loss; tries += Number(this.stopping.aborted)) {
      try {
        return await this.#store(rows, progress);
      } catch (error) {
        this.fault((cause = error));
        await sleep(RETRY_MILLIS, undefined, { signal: this.stopping }).catch(() => undefined);
      }
    }
    // Nothing later is stored either, since a file's position would then pass these records.
    (this.#loss ??= { records: 0, cause }).records += rows.length;
  }

  async #store(rows: readonly Row<Value>[], progress: Progress): Promise<void> {
    const { host, name } = this;
    const [staged, faults] = [new Map<DatasetDefinition, Staged>(), [] as unknown[]];
    try {
      for (const dataset of this.entry.datasets) {
        const { entry } = targetOf(host.engine, dataset);
        const records = rows.flatMap((row): Json[] => {
          try {
            return [storedRow(row, entry, 'A record is left out')];
          } catch (error) {
            return (faults.push(error), []);
          }
        });
        if (records.length === 0) continue;
        await makeRoomForShapes(host, dataset, records);
        const target = targetOf(host.engine, dataset);
        const onBadRows = (bad: BadRow[]): void => {
          for (const { error } of bad) faults.push(`A record is left out: ${error}`);
        };
        staged.set(target.definition, await stage(host, target, replayed([records]), undefined, onBadRows));
      }
      await host.writing(async (writer) => {
        for (const [definition, part] of staged) await writer.upsert(definition, part);
        const entry = new Definitions(writer.transaction).get('feed', name);
        if (Object.keys(progress).length > 0)
          setEntry(writer.transaction, 'feed', name, {
            ...entry,
            progress: { ...entry.progress, ...progress },
          });
      });
      for (const { count } of staged.values()) this.counts.stored += count;
      for (const fault of faults) this.#bad(fault);
    } finally {
      await Promise.all([...staged.values()].map((part) => part.discard()));
    }
  }
}
