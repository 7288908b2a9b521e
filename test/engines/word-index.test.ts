import { join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import { expect, test } from 'vitest';
import { Dewberry } from '../../src/index.js';
import { apply, atEnd, count, schemaOf, tempDir, total, where } from '../support/fixtures.js';

const SIZE = 240_000;
const file = join(tempDir(), 'notes.parquet');
await (
  await (await DuckDBInstance.create()).connect()
).run(`COPY (
  SELECT i AS id, TIMESTAMP '2020-01-01' + to_minutes(i) AS "at", 'a' || i % 100 || ' B' || i % 7 || ', Café' || i % 1000 || ' a' || i % 100 AS text
  FROM range(${SIZE}) t(i)) TO '${file}'`);

const dataDir = tempDir();
let dewberry = await Dewberry.open({ dataDir, views: false });
atEnd(() => dewberry.close());
await dewberry.load('notes', [{ format: 'parquet', file }], {
  schema: schemaOf({ id: 'Number', at: 'Time', text: 'Text' }),
});
await dewberry.settled();

const search = (words, ...more) => ({
  dataset: 'notes',
  filter: [where('text', 'contains', words), ...more],
});

async function expectSearch(query, matches, choice) {
  const request = { ...query, ...total(count) };
  expect(await dewberry.query(request)).toEqual([[{ count: matches }]]);
  expect((await dewberry.explain(request))[0].notes).toEqual([expect.stringMatching(choice)]);
}

test('the index finds a word once in each record, and intersects several', async () => {
  await expectSearch(search('A7'), SIZE / 100, /^Uses the word index for a7 in notes\.$/);
  await expectSearch(search('cafe\u0301' + '7 b0'), Math.ceil(SIZE / 7000), /^Uses the word index/);
  await expectSearch(search('absent'), 0, /^Uses the word index/);
});

test('a short range with common words is scanned', async () => {
  await expectSearch(search('b0 a7', where('at', '<', '2020-01-01T01:10Z')), 1, /^Scans for b0.*costs less/);
});

test('writes are found at once, and indexed later; a restart keeps the index', async () => {
  await dewberry.upsert('notes', [{ id: 7, at: '2020-01-01', text: 'fresh' }]);
  await dewberry.delete('notes', [where('id', '=', 107)]);
  await expectSearch(search('fresh'), 1, /and scans 1 newer records/);
  await dewberry.upsert(
    'notes',
    Array.from({ length: 6000 }, (_, i) => ({ id: SIZE + i, at: '2019-01-01', text: 'Fresh!' })),
  );
  await dewberry.settled();
  await dewberry.close();
  dewberry = await Dewberry.open({ dataDir });
  await expectSearch(search('fresh'), 6001, /^Uses the word index for fresh in notes\.$/);
  await expectSearch(search('a7'), SIZE / 100 - 2, /^Uses the word index/);
});

test('a batch searches once, and what it found becomes a view', async () => {
  const newest = { select: { order: ['-at'], limit: 2, field: ['id', 'text'] } };
  const batch = [total(count), total(apply('max', 'id')), newest].map((clauses) => ({
    ...search('a9'),
    ...clauses,
  }));
  const [counted, greatest, listed] = await dewberry.query({ batch });
  expect([counted, greatest]).toEqual([[{ count: SIZE / 100 }], [{ max: SIZE - 91 }]]);
  expect(listed.map(({ id, text }) => [id, text.slice(0, 3)])).toEqual([
    [SIZE - 91, 'a9 '],
    [SIZE - 191, 'a9 '],
  ]);
  await dewberry.settled();
  const subsets = (await dewberry.views()).filter(({ kind }) => kind === 'subset');
  expect(subsets.map(({ definition }) => definition.fields)).toContainEqual(['at', 'id']);
});
