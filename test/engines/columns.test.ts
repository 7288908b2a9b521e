import { expect, test } from 'vitest';
import { Random } from '../../demo/data/random.js';
import { columnOf, isCoded, isLists, lengthOf, valueAt } from '../../src/base/columns.js';
import { withPauses } from '../../src/base/pausable.js';
import { ascending, call, datasetNamed, literal, op, path, scan, select } from '../../src/sqlpp/build.js';
import { definitionOf, openBareEngine, reading, store } from '../support/engine.js';

const engine = await openBareEngine();
const valuesOf = (column) => Array.from({ length: lengthOf(column) }, (_, row) => valueAt(column, row));

function columnsOf(dataset, outputs, where = undefined) {
  const bindings = Object.entries(outputs).map(([as, expr]) => ({ as, expr }));
  const clauses = { from: [scan(datasetNamed(dataset), 'r')], where, orderBy: [ascending(path('r', 'id'))] };
  return reading(engine, (snapshot) => snapshot.columns(select(bindings, clauses)));
}

const fieldsNamed = (names) => Object.fromEntries(names.map((name) => [name, path('r', name)]));

// DuckDB gives 2048 rows at a time, with a bit for each.
const LONE_NULLS = [0, 2047, 2048 + 63, 3 * 2048 + 2];

test('a lone unknown value is found wherever it lies in a result', async () => {
  const records = Array.from({ length: 3 * 2048 + 3 }, (_, id) =>
    LONE_NULLS.includes(id) ? { id } : { id, whole: id, half: id + 0.5, name: `n${id % 7}`, odd: id % 2 > 0 },
  );
  const fields = { whole: 'number', half: 'number', name: 'string', odd: 'boolean' };
  await store(engine, definitionOf('lone', { id: 'number', ...fields }), records);
  for (const [name, column] of await columnsOf('lone', fieldsNamed(Object.keys(fields))))
    expect(valuesOf(column)).toEqual(records.map((record) => record[name] ?? null));
});

test('values and lists of each type come back as they were written', async () => {
  const random = new Random(3);
  const kinds = {
    whole: ['number', [0, -1, 2 ** 40, -(2 ** 53) + 1]],
    large: ['number', [7, 2n ** 62n + 1n, -(2n ** 63n)]],
    half: ['number', [0.5, -2.25, 1e300]],
    mixed: ['number', [0.5, 2n ** 62n + 1n]],
    name: ['string', ['', 'twelve bytes', 'thirteen byte', '\ufeffa', `\ufeff${'é🙂'.repeat(900)}`, 'a\0b']],
    flag: ['boolean', [true, false]],
    time: ['datetime', ['1969-12-31T23:59:59.999Z', '9999-01-01T00:00:00.001Z']],
    place: ['point', [[1, 2.5]]],
  };
  const fields = Object.fromEntries(
    Object.entries(kinds).flatMap(([name, [type]]) => [
      [name, type],
      [`${name}s`, [type]],
    ]),
  );
  const records = Array.from({ length: 5000 }, (_, id) => {
    const record = { id };
    for (const [name, [, values]] of Object.entries(kinds)) {
      const pick = () => random.pick([...values, null]);
      record[name] = pick();
      if (random.next() < 0.9) record[`${name}s`] = Array.from({ length: random.pick([0, 1, 2, 9]) }, pick);
    }
    return record;
  });
  await store(engine, definitionOf('all', { id: 'number', ...fields }), records);

  for (const step of [1, 3]) {
    const where = op('=', op('%', path('r', 'id'), literal(step)), literal(0));
    for (const [name, column] of await columnsOf('all', fieldsNamed(Object.keys(fields)), where)) {
      const expected = records.filter(({ id }) => id % step === 0).map((record) => record[name] ?? null);
      expect(valuesOf(column), name).toEqual(expected);
      const isList = Array.isArray(fields[name]) && name !== 'places';
      expect(isLists(column), name).toBe(isList);
      expect(isLists(await withPauses(columnOf(expected))), name).toBe(isList);
      expect(valuesOf(await withPauses(columnOf(expected))), name).toEqual(expected);
    }
  }
  const none = await columnsOf('all', fieldsNamed(['names', 'flag']), literal(false));
  expect([isLists(none.get('names')), isCoded(none.get('flag'))]).toEqual([true, true]);
  expect([...none.values()].map(lengthOf)).toEqual([0, 0]);
});

test('a double that is not finite is not taken for an unknown one', async () => {
  const records = [{ id: 0, v: 1e308 }, { id: 1, v: -1e308 }, { id: 2 }];
  await store(engine, definitionOf('huge', { id: 'number', v: 'number' }), records);
  const infinite = op('*', path('r', 'v'), literal(10));
  const columns = await columnsOf('huge', { infinite, nan: call('sin', infinite) });
  expect([...columns.get('infinite')]).toEqual([Infinity, -Infinity, NaN]);
  expect([...columns.get('nan')]).toEqual([Infinity, Infinity, NaN]);
});
