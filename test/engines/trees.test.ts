import { expect, test } from 'vitest';
import { openBareEngine } from '../support/engine.js';
import { open } from '../support/fixtures.js';
import { treesSuite } from './trees-suite.js';

treesSuite(await openBareEngine());

test('in SQL++, numbers that are not finite pass through, and integers take no second sum', async () => {
  const dewberry = await open();
  await dewberry.sqlpp(`CREATE TYPE T AS { id: int, v: double }; CREATE DATASET d(T) PRIMARY KEY id;
    INSERT INTO d [{"id": 1, "v": 1e308}, {"id": 2, "v": -1e308}]`);
  const infinite = 'SELECT decimal_units(v * 10) = v * 10 same, decimal_millionths(v * 10 - v * 10) m FROM';
  for (const source of ['d', 'array_reverse((SELECT VALUE d FROM d)) t'])
    expect(await dewberry.sqlpp(`${infinite} ${source}`)).toEqual(Array(2).fill({ same: true, m: 0 }));

  const sum = 'SELECT sum(decimal_units(id)) u, sum(decimal_millionths(id)) m FROM d';
  const { results, plan } = await dewberry.prepare(sum).execute();
  expect(results).toEqual([{ u: 3, m: 0 }]);
  expect(new Set(plan.match(/sum\([^)]*\)/g)).size, plan).toBe(1);
});
