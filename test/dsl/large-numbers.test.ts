import { expect, test } from 'vitest';
import { exactJson, parseJson } from '../../src/base/json.js';
import { Dewberry } from '../../src/index.js';
import { apply, count, datasetWith, open, schemaOf, tempDir, total, where } from '../support/fixtures.js';

// JSON.stringify prints the double as the integer's digits, but it is 24 less.
const [DOUBLE, INTEGER] = [2 ** 60, 1152921504606847000n];
const FIELDS = { id: 'Number', n: 'Number' };
const records = [2n ** 60n, INTEGER, INTEGER].map((n, id) => ({ id, n }));

const dewberry = await open();

test('exactJson is read back as the same numbers', () => {
  const value = { numbers: [DOUBLE, -DOUBLE, INTEGER, 1e21, 0.1 + 0.2, 7], text: String(INTEGER) };
  expect(parseJson(exactJson(value))).toEqual(value);
});

const group = { by: [{ field: 'n' }], aggregate: [count] };

test.each([
  ['a filter', (n) => ({ filter: [where('n', '=', n)], ...total(count) })],
  ['a list', (n) => ({ filter: [{ not: where('n', 'in', 1, n) }], ...total(count) })],
  ['having', (n) => ({ group: { ...group, having: [where('n', '=', n)] }, ...total(apply('sum', 'count')) })],
])('in %s, an integer does not get the answer of the double that prints like it', async (_, queryOf) => {
  const fresh = () => datasetWith(dewberry, FIELDS, records);
  const alone = [await (await fresh())(queryOf(DOUBLE)), await (await fresh())(queryOf(INTEGER))];
  expect(alone[0]).not.toEqual(alone[1]);
  const ask = await fresh();
  for (let round = 0; round < 3; round++) {
    expect([await ask(queryOf(DOUBLE)), await ask(queryOf(INTEGER))]).toEqual(alone);
    await dewberry.settled();
  }
});

test('nor its view, which keeps the double when it is stored, or is declared again', async () => {
  const dataDir = tempDir();
  const queryOf = (n) => ({ dataset: 'ids', filter: [where('n', '=', n)], ...total(count) });
  const first = await Dewberry.open({ dataDir });
  const timed = records.map((record) => ({ ...record, at: new Date(0) }));
  await first.upsert('ids', timed, { schema: schemaOf({ ...FIELDS, at: 'Time' }) });
  await first.createView({ name: 'some', query: queryOf(DOUBLE) });
  await first.settled();
  await first.close();

  const again = await open({ dataDir });
  const readsView = async (n) =>
    (await again.explain(queryOf(n)))[0].reads.some(({ kind }) => kind === 'rollup' || kind === 'subset');
  expect([await readsView(DOUBLE), await readsView(INTEGER)]).toEqual([true, false]);
  await again.createView({ name: 'some', query: queryOf(INTEGER) });
  await again.settled();
  expect([await readsView(DOUBLE), await readsView(INTEGER)]).toEqual([false, true]);
  expect(await again.query(queryOf(INTEGER))).toEqual([[{ count: 2 }]]);
});
