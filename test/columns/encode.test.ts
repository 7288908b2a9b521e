import { expect, test } from 'vitest';
import { Random } from '../../demo/data/random.js';
import { encode } from '../../src/columns/encode.js';
import { contenders, inOrder, upTo } from '../../src/columns/ordering.js';
import { valueAt } from '../../src/columns/vector.js';

const random = new Random(1);

test.each([
  ['small counts', 'Number', () => random.below(200), Uint8Array],
  ['cents', 'Number', () => (random.below(60_000) - 900) / 100, Uint16Array],
  ['coordinates', 'Number', () => Math.round(random.next() * 3e7 - 1e7) / 1e5, Int32Array],
  ['whole minutes', 'Time', () => Date.UTC(1960, 0) + 60_000 * random.below(60_000), Uint16Array],
  ['any doubles', 'Number', () => random.next() * 10 ** (random.below(40) - 30), Float64Array],
  ['integers near 2^53', 'Number', () => 2 ** 53 - 1 - random.below(100), Float64Array],
])('%s come back as they were, from the narrowest array', (_, type, draw, Kind) => {
  const values = Array.from({ length: 2000 }, () => (random.next() < 0.1 ? null : draw()));
  const vector = encode(
    Float64Array.from(values, (value) => value ?? NaN),
    Int32Array.from(values.keys()),
    { type },
  );
  expect(vector.data).toBeInstanceOf(Kind);
  expect(values.map((_, row) => valueAt(vector, row))).toEqual(values);
});

test('sorting only the contenders gives the same first items as sorting all', () => {
  for (let round = 0; round < 50; round++) {
    const column = Array.from({ length: 300 }, () => (random.next() < 0.1 ? null : random.below(40)));
    const [sign, wanted] = [random.pick([1, -1]), 1 + random.below(30)];
    const first = (items) => inOrder(items, [items.map((i) => column[i]), items], [sign, 1]).slice(0, wanted);
    expect(first(contenders(upTo(300), column, sign, wanted))).toEqual(first(upTo(300)));
  }
});
