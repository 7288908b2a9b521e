import { isDeepStrictEqual } from 'node:util';
import { sumOf } from '../base/collections.js';
import { DewberryError } from '../base/errors.js';
import { show } from '../base/json.js';
import { badRequest } from '../dsl/check.js';
import { datasetOf } from '../dsl/registration.js';
import type { Dataset } from '../dsl/registration.js';
import type { Engine, Staged } from '../engines/engine.js';
import { Profile } from './inference/profile.js';
import { readingsFor } from './inference/readings.js';
import type { Readings } from './inference/readings.js';
import { inferSchema } from './inference/schema.js';
import { badFile, rowError } from './input.js';
import type { Input, ReadingOptions } from './input.js';
import { checked } from './records.js';
import type { Checking } from './records.js';
import type { Scratch } from './scratch.js';
import { openSource } from './source.js';
import type { Source } from './source.js';

// Below this, reading record by record is as quick as the engine's start-up.
const NATIVE_FROM_BYTES = 256 * 1024;
const SAMPLE_ROWS = 2000;
const MOST_NATIVE_ATTEMPTS = 6;

export interface LoadOptions extends ReadingOptions {
  /** Infers a schema for a dataset that has none, and reads JSON as loosely as inference does. */
  readonly infer?: boolean;
  /** Takes the rows that cannot be stored, so that the rest are. */
  readonly onBadRows?: Checking['onBadRows'];
  readonly mostRecordBytes?: number;
  readonly onProgress?: (phase: string, share?: number) => void;
  readonly signal?: AbortSignal;
}

export interface StagedLoad {
  readonly dataset: Dataset;
  readonly staged: Staged;
  /** The guesses and choices that the user should know of. */
  readonly notes: string[];
}

interface Plan {
  readonly dataset: Dataset;
  readonly keyCandidates: readonly string[];
  readonly readings?: Readings;
  readonly notes: Set<string>;
}

async function naming<T>(file: string | undefined, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    if (!(error instanceof DewberryError) || file === undefined) throw error;
    throw new DewberryError(error.code, `${file}: ${error.message}`, error.path);
  }
}

/** Reads files into a dataset's shape, and infers that shape if the dataset has none yet. It changes nothing. */
export class Loader {
  readonly #sources: Source[] = [];
  readonly #notes = new Set<string>();

  constructor(
    private readonly engine: Engine,
    private readonly name: string,
    private readonly known: Dataset | undefined,
    private readonly options: LoadOptions,
  ) {}

  async stage(inputs: readonly Input[], scratch: Scratch): Promise<StagedLoad> {
    this.#checkOptions();
    this.options.onProgress?.('opening');
    const opening = { options: this.options, scratch, notes: this.#notes, rename: renamer(this.known) };
    for (const input of inputs)
      this.#sources.push(await naming(input.name, () => openSource(input, opening)));

    const quick = (await this.#stageAsWritten()) ?? (await this.#stageNatively());
    const [plan, staged] = quick ?? (await this.#stageRecords(this.#plan(await this.#profile(Infinity))));
    try {
      return { dataset: await withKey(plan, staged), staged, notes: [...this.#notes, ...plan.notes] };
    } catch (error) {
      await staged.discard();
      throw error;
    }
  }

  #checkOptions(): void {
    const { timeField, primaryKey } = this.options;
    const schema = this.known?.schema;
    const differs =
      (timeField !== undefined && timeField !== (schema?.timeField ?? '')) ||
      (primaryKey && !isDeepStrictEqual(primaryKey, schema?.primaryKey));
    if (schema && differs)
      throw badRequest(`${this.name} has a schema, so its time field and its primary key are settled.`);
  }

  /** Most JSON for a known dataset needs no respelling, and so no first pass. */
  async #stageAsWritten(): Promise<[Plan, Staged] | undefined> {
    const { known, options } = this;
    if (
      !known ||
      options.timeZone ||
      options.onBadRows ||
      this.#sources.some(({ layout, native }) => layout ?? native)
    )
      return undefined;
    // A point may have to be made from a longitude and a latitude.
    if (
      known.definition.fields.some(({ type, path }) => type === 'point' && /location/i.test(path.join('.')))
    )
      return undefined;
    return this.#stageRecords({ dataset: known, keyCandidates: [], notes: new Set() }).catch(
      (error: unknown) => {
        if (error instanceof DewberryError && error.code === 'bad_record' && error.path !== undefined)
          return undefined;
        throw error;
      },
    );
  }

  /**
   * Plans from a sample, and lets the engine check every value against the plan as it reads. Rows that do not fit
   * join the sample, so the types are still those of the whole file.
   */
  async #stageNatively(): Promise<[Plan, Staged] | undefined> {
    const sources = this.#sources;
    if (!sources.every(({ native }) => native) || sumOf(sources, ({ size }) => size) < NATIVE_FROM_BYTES)
      return undefined;
    const profile = await this.#profile(SAMPLE_ROWS);
    let tried: unknown;
    for (let attempt = 0; attempt < MOST_NATIVE_ATTEMPTS; attempt++) {
      // What is ambiguous in a sample may be settled by the rest.
      const plan = await Promise.resolve()
        .then(() => this.#plan(profile))
        .catch(() => undefined);
      const fields = plan?.readings?.native;
      if (!fields || isDeepStrictEqual(tried, (tried = [plan.dataset.definition, fields]))) return undefined;
      const staged = this.engine.stage(plan.dataset.definition, this.options.signal);
      let misfits;
      for (const [i, { native }] of sources.entries()) {
        this.options.onProgress?.('reading', sources.length > 1 ? i / sources.length : undefined);
        misfits ??= await staged.addFile({ ...native!, fields, isClosed: !this.known });
      }
      if (!misfits) return [plan, staged];
      await staged.discard();
      for (const record of misfits) profile.add(record, () => 'a later row');
    }
    return undefined;
  }

  async #stageRecords(plan: Plan): Promise<[Plan, Staged]> {
    const { definition } = plan.dataset;
    const staged = this.engine.stage(definition, this.options.signal);
    const onBytes = this.#progress('reading');
    try {
      for (const source of this.#sources) {
        const checking = {
          unit: source.unit,
          file: source.name,
          respell: plan.readings?.respell,
          onBadRows: this.options.onBadRows,
        };
        await naming(source.name, () =>
          staged.addRecords(checked(definition, source.rows(onBytes), checking)),
        );
      }
      return [plan, staged];
    } catch (error) {
      await staged.discard();
      throw error;
    }
  }

  async #profile(mostRows: number): Promise<Profile> {
    const profile = new Profile();
    const onBytes = this.#progress('examining');
    for (const source of this.#sources) {
      const { name, unit, layout } = source;
      profile.declare(layout?.names ?? []);
      const last = profile.rows + mostRows / this.#sources.length;
      await naming(name, async () => {
        for await (const rows of source.rows(onBytes)) {
          this.options.signal?.throwIfAborted();
          for (const row of rows) {
            const { place, value, fault, isTooLarge } = row;
            if (fault && !this.options.onBadRows && (isTooLarge || !this.known))
              throw rowError(row, `${unit} ${place}`);
            profile.add(value, () => `${unit.toLowerCase()} ${place}${name ? ` of ${name}` : ''}`);
          }
          if (profile.rows >= last) break;
        }
      });
    }
    return profile;
  }

  #plan(profile: Profile): Plan {
    const { known, options } = this;
    const notes = new Set<string>();
    const inferred = known ? undefined : inferSchema(profile, this.name, options, notes);
    const dataset = known ?? datasetOf({ dataset: this.name, schema: inferred!.schema });
    const layout = this.#sources.find((source) => source.layout)?.layout;
    const strangers =
      layout?.names.filter((name) => !dataset.fields.some((field) => field.name === name)) ?? [];
    if (strangers.length > 0) {
      const list = strangers.slice(0, 20).map(show).join(', ');
      if (strangers.length === layout!.names.length)
        throw badFile(`None of the columns is a field of ${this.name}: ${list}.`);
      notes.add(`Stored as text, since the schema lacks them: ${list}.`);
    }
    const readings = readingsFor(dataset.definition, {
      profile,
      options,
      notes,
      delimiter: layout?.delimiter,
      isInferring: !known,
      isLenient: options.infer === true,
    });
    return { dataset, keyCandidates: inferred?.keyCandidates ?? [], readings, notes };
  }

  #progress(phase: string): (bytes: number) => void {
    const total = sumOf(this.#sources, ({ size }) => size);
    let done = 0;
    this.options.onProgress?.(phase);
    return (bytes) => this.options.onProgress?.(phase, (done += bytes) / total);
  }
}

async function withKey({ dataset, keyCandidates }: Plan, staged: Staged): Promise<Dataset> {
  for (const key of keyCandidates) {
    const keyed = datasetOf({ dataset: dataset.name, schema: { ...dataset.schema, primaryKey: [key] } });
    if (await staged.isKey(keyed.definition.primaryKey)) return keyed;
  }
  return dataset;
}

/** Columns that differ from a known name only in case, spaces or underscores are that name. */
function renamer(dataset: Dataset | undefined): (columns: readonly string[]) => string[] {
  const fold = (name: string): string => name.toLowerCase().replace(/[\s_-]+/g, '');
  const known = dataset?.fields.map(({ name }) => name) ?? [];
  return (columns) => {
    const free = known.filter((name) => !columns.includes(name));
    const claim = (column: string): string => {
      const match = known.includes(column) ? -1 : free.findIndex((name) => fold(name) === fold(column));
      return match < 0 ? column : free.splice(match, 1)[0]!;
    };
    const names = columns.map(claim);
    known.push(...names.filter((name) => !known.includes(name)));
    return names;
  };
}
