import { openEngine } from '../../src/engines/open.js';
import { atEnd, tempDir } from './fixtures.js';

/** `fields` maps a name to a value type, or to `[itemType]` for a Bag. `id` is the key, and `at` the time. */
export function definitionOf(name, fields) {
  const names = Object.keys(fields);
  return {
    name,
    fields: Object.entries(fields).map(([field, type]) => ({
      path: [field],
      type: type === 'text' ? 'string' : [type].flat()[0],
      isBag: Array.isArray(type),
      isText: type === 'text',
    })),
    primaryKey: names.includes('id') ? [names.indexOf('id')] : [],
    timeField: names.includes('at') ? names.indexOf('at') : undefined,
  };
}

export async function openBareEngine(options = {}) {
  const engine = await openEngine({ dataDir: tempDir(), ...options }, 0);
  atEnd(() => engine.close());
  return engine;
}

/** Creates the dataset if need be, and gives the engine's account of the write. */
export async function store(engine, definition, records) {
  const staged = engine.stage(definition);
  try {
    await staged.addRecords([records]);
    return await engine.transact(async (transaction) => {
      if (!transaction.datasets.has(definition.name)) await transaction.create(definition);
      return transaction.upsert(definition.name, staged);
    });
  } finally {
    await staged.discard();
  }
}

export async function reading(engine, read) {
  const snapshot = await engine.snapshot();
  try {
    return await read(snapshot);
  } finally {
    snapshot.release();
  }
}
