import { isDeepStrictEqual } from 'node:util';
import { Catalog } from '../catalog/catalog.js';
import type { WriteResult } from '../catalog/writer.js';
import { badRequest, check } from '../dsl/check.js';
import { datasetOf, registrationSchema } from '../dsl/registration.js';
import type { Dataset, Schema } from '../dsl/registration.js';
import type { Staged } from '../engines/engine.js';
import { readingOptionsSchema } from '../ingest/input.js';
import type { Input } from '../ingest/input.js';
import { Loader } from '../ingest/loader.js';
import type { LoadOptions as ReadOptions } from '../ingest/loader.js';
import { checked, inBatches, numbered } from '../ingest/records.js';
import { Scratch } from '../ingest/scratch.js';
import type { Services } from './services.js';

export interface WriteOptions {
  /** Registers the dataset with this schema if it is not registered, as part of the same write. */
  readonly schema?: Schema;
  readonly signal?: AbortSignal;
}

export interface LoadOptions extends WriteOptions, ReadOptions {
  /** Reads and checks everything, and stores nothing. */
  readonly dryRun?: boolean;
  /** The most that gzipped inputs may unpack to. */
  readonly mostBytes?: number;
}

export interface LoadResult extends WriteResult {
  /** The schema, if this load registered it or is a dry run. */
  readonly schema?: Schema;
  /** What was guessed in reading the files. */
  readonly notes?: string[];
}

/** The dataset that a write goes to, and whether it is registered already. */
function targetOf(
  services: Services,
  name: string,
  { schema, infer }: LoadOptions,
): [Dataset | undefined, boolean] {
  const catalog = new Catalog(services.engine);
  const given = schema && datasetOf(check(registrationSchema, { dataset: name, schema }));
  if (!catalog.has(name) && (given || infer)) return [given, false];
  const registered = catalog.dataset(name);
  if (given && !isDeepStrictEqual(given.definition, registered.definition)) {
    throw badRequest(`${name} is registered with another schema. Deregister it to change that.`, 'schema');
  }
  return [registered, true];
}

function store(
  services: Services,
  dataset: Dataset,
  isRegistered: boolean,
  staged: Staged,
  signal?: AbortSignal,
): Promise<WriteResult> {
  return services.writing(async (writer) => {
    if (!isRegistered && !writer.catalog.has(dataset.name)) await writer.register(dataset);
    // It may have been deregistered meanwhile.
    writer.catalog.dataset(dataset.name);
    return writer.upsert(dataset.definition, staged);
  }, signal);
}

export async function upsertRecords(
  services: Services,
  name: string,
  records: Iterable<object> | AsyncIterable<object>,
  { schema, signal }: WriteOptions,
): Promise<WriteResult> {
  const [dataset, isRegistered] = targetOf(services, name, { schema }) as [Dataset, boolean];
  const staged = services.engine.stage(dataset.definition, signal);
  const end = services.background.begin();
  try {
    await staged.addRecords(checked(dataset.definition, numbered(inBatches(records)), { unit: 'Record' }));
    return await store(services, dataset, isRegistered, staged, signal);
  } finally {
    end();
    await staged.discard();
  }
}

export async function loadInputs(
  services: Services,
  name: string,
  inputs: readonly Input[],
  options: LoadOptions,
): Promise<LoadResult> {
  check(registrationSchema.pick({ dataset: true }), { dataset: name });
  check(readingOptionsSchema.strip(), options);
  const [known, isRegistered] = targetOf(services, name, options);
  const scratch = new Scratch(services.scratch, options.mostBytes);
  const end = services.background.begin();
  let staged: Staged | undefined;
  try {
    const reading = { mostRecordBytes: services.limits.recordBytes, ...options };
    const load = await new Loader(services.engine, name, known, reading).stage(inputs, scratch);
    staged = load.staged;
    const details = {
      ...((!isRegistered || options.dryRun) && { schema: load.dataset.schema }),
      ...(load.notes.length > 0 && { notes: load.notes }),
    };
    if (options.dryRun) return { written: staged.count, replaced: 0, ...details };
    options.onProgress?.('storing');
    return { ...(await store(services, load.dataset, isRegistered, staged, options.signal)), ...details };
  } finally {
    end();
    await Promise.all([staged?.discard(), scratch.clear()]);
  }
}
