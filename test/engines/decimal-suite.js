// What every engine must do with decimals. The expected values come from arithmetic on BigInts.
import { expect, test } from 'vitest';
import { Random } from '../../demo/data/random.js';
import { decimalMean, decimalSum, millionthsOf, unitsOf } from '../../src/base/decimal.js';
import { ascending, call, datasetNamed, literal, op, path, scan } from '../../src/sqlpp/build.js';
import { select, unionAll, variable, when } from '../../src/sqlpp/build.js';
import { definitionOf, reading, store } from '../support/engine.js';

const x = path('r', 'v');
const bindings = (exprs) => Object.entries(exprs).map(([as, expr]) => ({ as, expr }));
const numberOf = (millionths) => Number(`${millionths}e-6`);
const byGroup = (source, outputs) =>
  select(bindings({ g: variable('g'), ...outputs }), {
    from: [scan(source, 'r')],
    groupBy: bindings({ g: path('r', 'g') }),
  });
const partialsOf = (dataset, value) =>
  byGroup(datasetNamed(dataset), {
    u: call('sum', call('decimal_units', value)),
    m: call('sum', call('decimal_millionths', value)),
    n: call('count', value),
  });

/** Sums and means by group, from partial aggregates of each dataset that the engine has kept. */
function totals(engine, datasets, value = x) {
  return reading(engine, async (snapshot) => {
    const kept = [];
    for (const dataset of datasets) kept.push((await snapshot.keep(partialsOf(dataset, value))).collection);
    const [u, m, n] = ['u', 'm', 'n'].map((name) => call('sum', path('r', name)));
    const merged = byGroup(unionAll(kept), {
      sum: call('decimal_sum', u, m),
      mean: call('decimal_mean', u, m, n),
    });
    return snapshot.query({ ...merged, orderBy: [ascending(variable('g'))] });
  });
}

/** In millionths, a number of at most `places` decimal places and `digits` digits. */
function randomDecimal(random, digits, places) {
  const whole = BigInt(Math.floor((random.next() * 2 - 1) * 10 ** digits));
  return whole * 10n ** BigInt(6 - places);
}

export function decimalSuite(engine) {
  let datasets = 0;
  const stored = async (groups) => {
    const name = `decimals${datasets++}`;
    const records = groups.flatMap((values, g) => values.map((v) => ({ g, v })));
    const definition = definitionOf(name, { id: 'number', g: 'number', v: 'number' });
    await store(
      engine,
      definition,
      records.map((record, id) => ({ id, ...record })),
    );
    return name;
  };
  const each = (dataset, outputs) =>
    reading(engine, (snapshot) =>
      snapshot.query(
        select(bindings(outputs), {
          from: [scan(datasetNamed(dataset), 'r')],
          orderBy: [ascending(path('r', 'id'))],
        }),
      ),
    );

  test.each([
    ['as stored', x],
    ['as doubles', call('double', x)],
  ])(
    'sums of decimals %s are rounded once, over whole and fractional parts of a dataset',
    async (_, value) => {
      const random = new Random(11);
      const groups = Array.from({ length: 300 }, (_, g) => {
        const [digits, places] = [1 + (g % 14), g % 7];
        const some = (places) =>
          Array.from({ length: 1 + (g % 5) }, () =>
            randomDecimal(random, Math.min(digits, 8 + places), places),
          );
        return { whole: some(0), fractional: g % 3 > 0 ? some(places) : Array(7).fill(some(places)[0]) };
      });
      const parts = [];
      for (const part of ['whole', 'fractional'])
        parts.push(await stored(groups.map((group) => [...group[part].map(numberOf), null])));
      const [both, fractional] = [
        await totals(engine, parts, value),
        await totals(engine, [parts[1]], value),
      ];
      for (const [g, group] of groups.entries()) {
        for (const [row, values] of [
          [both[g], [...group.whole, ...group.fractional]],
          [fractional[g], group.fractional],
        ]) {
          const sum = values.reduce((a, b) => a + b);
          expect(row.sum, `${values}`).toBe(numberOf(sum));
          expect(row.mean, `${values}`).toBe(Number(`${(sum * 10n ** 40n) / BigInt(values.length)}e-46`));
        }
      }
    },
  );

  test('partial sums leave the engine as whole numbers, which add exactly in memory', async () => {
    const dataset = await stored([[0.1, 19.99, -0.3, 2]]);
    expect(await reading(engine, (snapshot) => snapshot.query(partialsOf(dataset, x)))).toEqual([
      { g: 0, u: 21, m: 790_000, n: 4 },
    ]);
  });

  test('money adds up, and the mean of equal values is that value', async () => {
    const groups = [
      [0.1, 0.2, -0.3],
      Array(600).fill(19.99),
      [5e12, ...Array(1000).fill(0.01), -5e12],
      [null],
    ];
    const dataset = await stored([...groups, Array(9).fill(1234567890123.45)]);
    for (const value of [x, call('double', x)]) {
      expect(await totals(engine, [dataset], value)).toEqual([
        { g: 0, sum: 0, mean: 0 },
        { g: 1, sum: 11994, mean: 19.99 },
        { g: 2, sum: 10, mean: 10 / 1002 },
        { g: 3, sum: null, mean: null },
        { g: 4, sum: 11111111011111.05, mean: 1234567890123.45 },
      ]);
    }
  });

  test('sums of integers keep every digit, also beside fractions in other groups', async () => {
    const large = [[2n ** 53n + 1n, 2], Array(3).fill(2n ** 62n + 1n)];
    const sums = [2n ** 53n + 3n, 3n * (2n ** 62n + 1n)];
    const sumsOf = async (groups) => (await totals(engine, [await stored(groups)])).map(({ sum }) => sum);
    expect(await sumsOf(large)).toEqual(sums);
    expect(await sumsOf([...large, [0.1, 0.2]])).toEqual([...sums, 0.3]);
  });

  test('each function of doubles gives the bits that base/decimal.ts does', async () => {
    const random = new Random(12);
    const values = Array.from({ length: 1500 }, (_, i) =>
      i % 3 > 0
        ? numberOf(randomDecimal(random, 1 + (i % 15), i % 7))
        : (random.next() - 0.5) * 10 ** (i % 16),
    );
    values.push(1e-7, 999999999.999999, 1e9 + 0.000001, 1e14 - 0.1, 1e14 + 0.5, 1e300, -1.7e308);
    const [real, id] = [call('double', x), path('r', 'id')];
    const [millionths, count] = [op('*', id, literal(-7919)), op('+', id, literal(1))];
    const rows = await each(await stored([values]), {
      units: call('decimal_units', real),
      millionths: call('decimal_millionths', real),
      sum: call('decimal_sum', real, millionths),
      mean: call('decimal_mean', real, millionths, count),
      alone: call('decimal_sum', real, literal(null)),
      ofNone: call('decimal_mean', real, millionths, literal(0)),
    });
    for (const [i, v] of values.entries()) {
      expect(rows[i]).toEqual({
        units: unitsOf(v) + 0,
        millionths: millionthsOf(v),
        sum: decimalSum(v, i * -7919),
        mean: decimalMean(v, i * -7919, i + 1),
        alone: v,
        ofNone: null,
      });
    }
  });

  test('the edges of decimal bins are computed as doubles', async () => {
    const values = [0.2, 0.3, 0.6, 0.7, -0.3, 0.29, 0.30000000000000004, 0.7999999999999999, 3, -7, 123456.7];
    const nearest = call('floor', op('+', op('/', x, literal(0.1)), literal(0.5)));
    const edge = (index) => op('/', op('*', index, literal(1)), literal(10));
    const key = edge(op('-', nearest, when(op('<', x, edge(nearest)), literal(1), literal(0))));
    const keyOf = (v, index = Math.floor(v / 0.1 + 0.5)) => ({ key: (index - Number(v < index / 10)) / 10 });
    for (const some of [values, [3, -7]])
      expect(await each(await stored([some]), { key })).toEqual(some.map((v) => keyOf(v)));
  });
}
