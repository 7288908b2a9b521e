// Without its bound, each request here runs for minutes or fills the memory, whatever its time limit.
import { expect, test } from 'vitest';
import { Random } from '../../demo/data/random.js';
import { Database } from '../../src/engines/embedded/database.js';
import { isLike } from '../../src/sqlpp/functions/patterns.js';
import { datasetWith, open, where } from '../support/fixtures.js';
import { listen } from '../support/server.js';

const dewberry = await open({ views: false });
const ask = await datasetWith(dewberry, { id: 'Number', s: 'String', t: 'Text' }, [
  { id: 1, s: 'a'.repeat(40), t: 'a' },
]);

const nested = (depth, wrap, inner = 's') => (depth === 0 ? inner : wrap(nested(depth - 1, wrap, inner)));
const valuesOf = async (definition, type, of = ask) =>
  (await of({ append: [{ definition, type, as: 'x' }], select: { field: ['x'], order: ['id'] } })).map(
    ({ x }) => x,
  );

const WILDCARDS = '%a'.repeat(20);
const zigzag = (corners) =>
  `POLYGON((${Array.from({ length: corners }, (_, i) => `${i} ${(i % 2) * 9}`)}, 0 -1, 0 0))`;
const inside = (polygon) => `st_intersects(st_geom_from_text("${polygon}"), st_make_point(id, id))`;

test.each([
  ['LIKE', `s LIKE "${WILDCARDS}%b"`, false],
  ['NOT LIKE', `s NOT LIKE "${WILDCARDS}%b"`, true],
  ['a computed pattern', `s LIKE "${WILDCARDS}%b" || s`, false],
  ['a regular expression', 'regexp_contains(s, "^(a+)+b")', false],
  ['a long chain of replace', `${nested(40, (text) => `replace(${text}, "b", "bb")`)} = s`, true],
  ['a polygon of tall edges', inside(zigzag(4000)), true],
  ['a long text that is no number', `double("${'1'.repeat(500_000)}x") IS NULL`, true],
])('%s gives its answer', async (_, definition, expected) => {
  expect(await valuesOf(definition, 'Boolean')).toEqual([expected]);
});

test.each([
  ['replace within replace', nested(12, (text) => `replace(${text}, "a", "aaaaaaaaaa")`), /at most 64 KB/],
  [
    'replace of constants',
    nested(12, (text) => `replace(${text}, "a", "aaaaaaaaaa")`, '"a"'),
    /at most 64 KB/,
  ],
  ['replace by the text itself', nested(6, (text) => `replace(${text}, "a", s)`), /at most 64 KB/],
  ['a long text for each row', `split(s || "${'a'.repeat(400_000)}", "")[0]`, /10000 characters/],
  [
    'a long text in a CASE',
    `trim(s, CASE WHEN id > 0 THEN "${'b'.repeat(400_000)}" END)`,
    /10000 characters/,
  ],
  ['forms that repeat their arguments', nested(8, (text) => `lower(${text})`), /of this size/],
  ['numeric ones', `to_string(${nested(17, (x) => `sin(${x})`, 'id')})`, /of this size/],
  ['a text that doubles as it is folded', nested(40, (text) => `encode_json(${text})`, '"a"'), /encode_json/],
  ['counted repeats', `to_string(regexp_contains(s, "${'(a?){1000}'.repeat(20)}b"))`, /of this size/],
  [
    'a pattern that is hard to check',
    `to_string(regexp_contains(s, "${'[^a]'.repeat(60)}\\\\b"))`,
    /This kind/,
  ],
  ['a long pattern', `to_string(s LIKE "${'%a'.repeat(5000)}")`, /1000 characters/],
  ['a long computed pattern', `to_string(s LIKE s || "${'%a'.repeat(1000)}")`, /1000 characters/],
  ['a comb of a polygon', `to_string(${inside(zigzag(20_000))})`, /side by side/],
  ['comments that never end', `s ${'/* '.repeat(300_000)}`, /never closed/],
])('%s is refused', async (_, definition, message) => {
  const error = await valuesOf(definition, 'String').catch((caught) => caught);
  expect(error.message).toMatch(message);
  expect(error.status).toBeLessThan(500);
});

test('SQL++ leaves to the row evaluator what the engine is not given', async () => {
  const query = `SELECT VALUE ${nested(8, (text) => `lower(${text})`)} FROM ${ask.dataset}`;
  expect(await dewberry.sqlpp(query)).toEqual(['a'.repeat(40)]);
});

test('a keyword with a long run of marks is searched for', async () => {
  const word = `a${'\u0301\u0316'.repeat(400_000)}`;
  expect(await ask({ filter: [where('t', 'contains', word)] })).toEqual([]);
});

test('LIKE means the same in each of its forms', async () => {
  const random = new Random(3);
  const textOf = (pieces, most) =>
    Array.from({ length: Math.floor(random.next() * most) }, () => random.pick(pieces)).join('');
  const letters = ['a', 'a', 'a', '🙂', '\n', '\\', '%', '.', 'e\u0301'];
  const records = Array.from({ length: 3000 }, (_, id) => ({
    id,
    s: textOf(letters, 5),
    p: textOf([...letters, '%', '%', '%', '_'], 7),
  }));
  const pairs = await datasetWith(dewberry, { id: 'Number', s: 'String', p: 'String' }, records);
  expect(await valuesOf('s LIKE p', 'Boolean', pairs)).toEqual(records.map(({ s, p }) => isLike(s, p)));
  for (const { p } of records.slice(0, 40))
    expect(await valuesOf(`s LIKE ${JSON.stringify(p)}`, 'Boolean', pairs), p).toEqual(
      records.map(({ s }) => isLike(s, p)),
    );
});

test('a reader does not wait for a statement that is slow to stop', async () => {
  const database = await Database.open(':memory:');
  const connection = await database.connect('reader');
  // DuckDB's own LIKE takes over a second for this one row.
  const slow = `SELECT repeat('a', 32) LIKE '${'%a'.repeat(10)}%b' ESCAPE '\\'`;
  const signal = AbortSignal.timeout(50);
  await expect(connection.run(slow, signal)).rejects.toMatchObject({ name: 'TimeoutError' });
  expect(connection.isBusy).toBe(true);
  await database.close();
});

test('the health check needs a turn, as a query does', async () => {
  const busy = await open({ limits: { runningQueries: 1, queuedRequests: 1 } });
  const url = await listen(busy);
  const statusOf = async () => (await fetch(`${url}/healthz`)).status;
  const controller = new AbortController();
  const { signal } = controller;
  const endless = 'FROM range(1, 100000) a, range(1, 100000) b SELECT VALUE count(*)';
  const blockers = [0, 1].map(() => busy.sqlpp(endless, { signal }).catch(() => undefined));
  expect(await statusOf()).toBe(503);
  controller.abort();
  await Promise.all(blockers);
  expect(await statusOf()).toBe(200);
});
