import { expect, test } from 'vitest';
import { stringifyJson } from '../../src/base/json.js';
import { limitsWith } from '../../src/base/limits.js';
import { checkRequest } from '../../src/dsl/request.js';
import { where, withKeysReversed } from '../support/fixtures.js';
import { generator } from '../support/posts.js';

const checked = (request) => checkRequest(request, limitsWith());
const listing = (more) => ({
  dataset: 'posts',
  filter: [where('score', '>', 1)],
  select: { order: ['-at'], limit: 5 },
  ...more,
});

test('a query has one text the first time and later, alone and in a batch, whatever the order of its keys', () => {
  const { query } = generator(11);
  for (let round = 0; round < 200; round++) {
    const spec = query();
    const texts = [withKeysReversed(spec), spec]
      .flatMap((one) => [checked(one), checked(one), ...checked({ batch: [one] }).batch])
      .map((one) => stringifyJson(one));
    expect(texts).toEqual(texts.map(() => texts[0]));
  }
});

test('a known form carries the values that came with it, and its sender cannot alter them', () => {
  const first = listing();
  checked(first);
  first.select.limit = 6;
  const sent = listing({ filter: [where('score', '>', 2)] });
  const request = checked(sent);
  sent.filter[0].values[0] = 3;
  sent.select.order.pop();
  expect(request).toEqual(listing({ filter: [where('score', '>', 2)] }));
});

test('the envelope of the first request is no part of its form', () => {
  const spec = listing({ dataset: 'enveloped' });
  checked({ ...spec, option: { sliceMillis: 5 }, transform: { wrap: { key: 'first' } } });
  expect([checked(spec), checked({ batch: [spec] })]).toEqual([spec, { batch: [spec] }]);
});

test.each([
  ['option.sliceMillis', { option: { sliceMillis: 'soon' } }],
  ['filter[0].values', { filter: [{ field: 'score', relation: '>', values: 1 }] }],
  ['select.limit', { select: { order: ['-at'], limit: NaN } }],
  ['select.limit', { select: { order: ['-at'], limit: '5' } }],
])('a fault in %s is refused beside a known form, every time', (path, fault) => {
  checked(listing());
  for (let round = 0; round < 2; round++)
    expect(() => checked(listing(fault))).toThrow(expect.objectContaining({ path }));
});
