// Cloudberry has no datatype for a rectangle, so its users register one as a String. Such a field shows itself only
// by its values, and is then marked in the registration.
import { DewberryError } from '../base/errors.js';
import { getPath } from '../base/json.js';
import type { Json } from '../base/json.js';
import { Catalog, registrationKey } from '../catalog/catalog.js';
import type { Writer } from '../catalog/writer.js';
import { RECORD } from '../dsl/fields.js';
import { datasetOf } from '../dsl/registration.js';
import type { Dataset, FieldSchema } from '../dsl/registration.js';
import { isShape } from '../dsl/values.js';
import type { DatasetDefinition, DeclaredField, Reader } from '../engines/engine.js';
import { call, datasetNamed, path, scan, select } from '../sqlpp/build.js';
import type { Host } from './host.js';

function fieldsWithShapes(
  { fields, primaryKey, timeField }: DatasetDefinition,
  records: readonly Json[],
): DeclaredField[] {
  return fields.filter(
    (field, i) =>
      !field.isBag &&
      !primaryKey.includes(i) &&
      i !== timeField &&
      records.some((record) => isShape(getPath(record, field.path))) &&
      records.every(
        (record) => isShape(getPath(record, field.path)) || (getPath(record, field.path) ?? null) === null,
      ),
  );
}

function marked({ name, schema, fields: all }: Dataset, fields: readonly DeclaredField[]): Dataset {
  const names = fields.map((field) => field.path.join('.'));
  const mark = (field: FieldSchema): FieldSchema =>
    names.includes(field.name) ? ({ ...field, holdsShapes: true } as FieldSchema) : field;
  const listed = [...schema.dimension, ...schema.measurement];
  // A level of a Hierarchy need not be listed by itself.
  const levels = all.filter((field) => names.includes(field.name) && !listed.includes(field));
  const [dimension, measurement] = [[...schema.dimension, ...levels].map(mark), schema.measurement.map(mark)];
  return datasetOf({ dataset: name, schema: { ...schema, dimension, measurement } });
}

/** Registers a dataset whose stored records may have shapes in its fields. */
export async function registerWithShapes(host: Host, dataset: Dataset): Promise<void> {
  try {
    await host.writing((writer) => writer.register(dataset));
  } catch (error) {
    if (!(error instanceof DewberryError) || error.path !== 'schema' || host.engine.server) throw error;
    const fields = await host.writing(async ({ transaction }) => {
      for await (const records of transaction.records(dataset.name)) {
        const found = fieldsWithShapes(dataset.definition, records);
        if (found.length > 0) return found;
      }
      throw error;
    });
    await registerWithShapes(host, marked(dataset, fields));
  }
}

async function hasValues(reader: Reader, dataset: string, field: DeclaredField): Promise<boolean> {
  const counting = select(call('count', path(RECORD, ...field.path)), {
    from: [scan(datasetNamed(dataset), RECORD)],
  });
  return (await reader.query(counting))[0] !== 0;
}

async function markUnused(writer: Writer, name: string, records: readonly Json[]): Promise<boolean> {
  const { catalog, transaction } = writer;
  const [dataset, unused] = [catalog.dataset(name), [] as DeclaredField[]];
  for (const field of fieldsWithShapes(dataset.definition, records))
    if (!(await hasValues(transaction, name, field))) unused.push(field);
  if (unused.length === 0) return false;
  // Deregistering would drop the declared views.
  transaction.setMetadata(registrationKey(name), undefined);
  await writer.register(marked(dataset, unused));
  return true;
}

/**
 * Marks the fields in which `records` have shapes, and says whether there were any. A field with other values stays
 * as it is, since one stray shape must not stop the queries on it.
 */
export async function makeRoomForShapes(
  host: Host,
  name: string,
  records: readonly Json[],
): Promise<boolean> {
  const catalog = new Catalog(host.engine);
  if (!catalog.has(name) || fieldsWithShapes(catalog.dataset(name).definition, records).length === 0)
    return false;
  return host.writing((writer) => markUnused(writer, name, records));
}
