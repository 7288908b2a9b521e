import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll } from 'vitest';
import { Dewberry } from '../../src/index.js';

const cleanUps = [];
afterAll(async () => {
  for (const cleanUp of cleanUps.reverse()) await cleanUp();
});

/** Runs after the last test of the file; later ones first. */
export const atEnd = (cleanUp) => cleanUps.push(cleanUp);

export function tempDir() {
  const directory = mkdtempSync(join(tmpdir(), 'dewberry-'));
  atEnd(() => rmSync(directory, { recursive: true, force: true, maxRetries: 3 }));
  return directory;
}

export async function open(options = {}) {
  const dewberry = await Dewberry.open({ dataDir: tempDir(), ...options });
  atEnd(() => dewberry.close());
  return dewberry;
}

/** `fields` maps a name to a datatype, or to `[innerType]` for a Bag. */
export function schemaOf(fields, more = {}) {
  const dimension = Object.entries(fields).map(([name, type]) =>
    Array.isArray(type) ? { name, datatype: 'Bag', innerType: type[0] } : { name, datatype: type },
  );
  return {
    dimension,
    measurement: [],
    primaryKey: 'id' in fields ? ['id'] : [],
    ...('at' in fields && { timeField: 'at' }),
    ...more,
  };
}

let datasets = 0;

/** A new dataset, and a function that gives the rows of a query on it. */
export async function datasetWith(dewberry, fields, records, more = {}) {
  const name = `test.ds${datasets++}`;
  await dewberry.upsert(name, records, { schema: schemaOf(fields, more) });
  const ask = async (clauses = {}) => (await dewberry.query({ dataset: name, ...clauses }))[0];
  return Object.assign(ask, { dataset: name });
}

/** The same JSON, with the keys of every object in the opposite order. */
export function withKeysReversed(value) {
  if (Array.isArray(value)) return value.map(withKeysReversed);
  if (value === null || typeof value !== 'object') return value;
  const entries = Object.entries(value).map(([key, inner]) => [key, withKeysReversed(inner)]);
  return Object.fromEntries(entries.reverse());
}

export const where = (field, relation, ...values) => ({ field, relation, values });
export const apply = (name, field, as = name, args = undefined) => ({ field, apply: { name, args }, as });
export const count = apply('count', '*');
export const total = (aggregate) => ({ global: { globalAggregate: aggregate } });

export async function collect(iterable) {
  const items = [];
  for await (const item of iterable) items.push(item);
  return items;
}

// Fractions such as sixteenths end in a 5, where the least error would decide how they round.
const OFF_TIES = 1 + 3.1e-13;

/** `value` with fractions cut to ten digits, since sums of them depend on the order of the terms. */
export function rounded(value) {
  if (typeof value === 'number')
    return Number.isSafeInteger(value) ? value : Number((value * OFF_TIES).toPrecision(10));
  if (Array.isArray(value)) return value.map(rounded);
  if (value === null || typeof value !== 'object') return value;
  return Object.fromEntries(Object.entries(value).map(([key, member]) => [key, rounded(member)]));
}
