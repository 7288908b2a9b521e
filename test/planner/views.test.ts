import { setTimeout as sleep } from 'node:timers/promises';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { EmbeddedSnapshot } from '../../src/engines/embedded/snapshot.js';
import { Dewberry } from '../../src/index.js';
import { apply, count, open, rounded, tempDir, total, where, withKeysReversed } from '../support/fixtures.js';
import { generator, loadPosts, POSTS } from '../support/posts.js';
import { connect, listen, post as send } from '../support/server.js';

const thresholds = { viewMillis: 0 };
afterEach(() => vi.restoreAllMocks());

const { post } = generator(3);
const posts = Array.from({ length: 4000 }, (_, n) => post(n));
const plain = await open({ views: false });
await loadPosts(plain, posts);

const by = (...keys) => ({ group: { by: keys, aggregate: [count] } });
const level = (name) => apply('level', 'place', name, { level: name });
const binned = (unit, timeZone) => apply('interval', 'at', 'bin', { unit, timeZone });
const on = (clauses) => ({ dataset: 'posts', ...clauses });
const fog = where('body', 'contains', 'fog');
const brush = where('at', 'inRange', '2021-03-01T07:13Z', '2021-04-02T19:00:01Z');

async function withPosts(options) {
  const dewberry = await open({ thresholds, ...options });
  await loadPosts(dewberry, posts);
  return dewberry;
}

async function withView(query, viewDiskBytes = 0) {
  const dewberry = await withPosts({ viewDiskBytes, viewMemoryBytes: 0 });
  await dewberry.createView({ name: 'declared', query: on(query) });
  await dewberry.settled();
  return dewberry;
}

const kindsRead = async (dewberry, query) =>
  (await dewberry.explain(on(query)))[0].reads.map(({ kind }) => kind);

async function expectReads(dewberry, query, kinds) {
  const [{ sqlpp, sqlppOverViews = sqlpp }] = await dewberry.explain(on(query));
  const expected = rounded(await plain.query(on(query)));
  expect(await kindsRead(dewberry, query)).toEqual(kinds);
  expect(rounded([await dewberry.sqlpp(sqlppOverViews)])).toEqual(expected);
  expect(rounded(await dewberry.query(on(query)))).toEqual(expected);
}

describe('a rollup by town and day', async () => {
  const dewberry = await withView({
    group: { by: [level('town')], aggregate: [apply('variance', 'weight'), apply('avg', 'weight')] },
  });

  test.each([
    ['its own keys, null among them', by(level('town')), ['rollup']],
    ['a higher level', by(level('region')), ['rollup']],
    ['no key', total(apply('avg', 'weight')), ['rollup']],
    ['coarser bins', by(binned('month'), level('region')), ['rollup']],
    ['a filter on a key', { ...by(binned('week')), filter: [where('area.town', '!=', 'Ash')] }, ['rollup']],
    ['ragged edges', { ...total(apply('stddev', 'weight')), filter: [brush] }, ['rollup', 'dataset']],
    ['but not finer bins', by(binned('hour')), ['dataset']],
    ["nor another zone's days", by(binned('day', 'Europe/Berlin')), ['dataset']],
    ['nor a filter on another field', { ...by(level('town')), filter: [fog] }, ['dataset']],
    ['nor a state that it lacks', total(apply('max', 'score')), ['dataset']],
  ])('answers %s', (_, query, kinds) => expectReads(dewberry, query, kinds));
});

test('UTC hours serve a zone across its clock change, but not a zone that is 5:45 ahead', async () => {
  const dewberry = await withView(by(binned('hour')));
  await expectReads(dewberry, by(binned('day', 'Europe/Berlin')), ['rollup']);
  await expectReads(dewberry, by(binned('day', 'Asia/Kathmandu')), ['dataset']);
});

describe('a subset', async () => {
  const [regions, positive] = [where('area.region', 'in', 1, 2, 3), where('score', '>', 0)];
  const dewberry = await withView({ filter: [fog, regions, positive] });

  test.each([
    ['its filter in another order', [positive, regions, fog], 'subset'],
    [
      'more words and a range of time',
      [where('body', 'contains', 'the FOG'), regions, positive, brush],
      'subset',
    ],
    [
      'a shorter list and a narrower range',
      [fog, where('area.region', '=', 2), where('score', 'inRange', 1, 9)],
      'subset',
    ],
    ['but not a longer list', [fog, where('area.region', 'in', 3, 4), positive], 'dataset'],
    ['nor a wider range', [fog, regions, where('score', '>=', 0)], 'dataset'],
    [
      'a branch of an or',
      [fog, { or: [where('area.region', '=', 1), where('area.region', '=', 3)] }, positive],
      'subset',
    ],
    [
      'nor an or with a branch outside it',
      [fog, regions, { or: [positive, where('shared', 'true')] }],
      'dataset',
    ],
    ['nor its negation', [fog, regions, { not: positive }], 'dataset'],
    ['nor a longer word', [where('body', 'contains', 'foggy'), regions, positive], 'dataset'],
  ])('answers %s', (_, filter, kind) => expectReads(dewberry, { filter }, [kind]));
});

test('a replaced record costs a view its old day and its new one, until it is repaired', async () => {
  const dewberry = await withView(by(level('town')));
  const dayOf = (time) => ({
    start: Date.parse(time.slice(0, 10)),
    end: Date.parse(time.slice(0, 10)) + 86_400_000,
  });
  const old = posts.find(({ at }) => at.startsWith('2021-03-05'));
  await dewberry.upsert('posts', [{ ...old, at: '2021-04-01T12:00:00Z' }]);
  const [{ reads }] = await dewberry.explain(on(by(level('town'))));
  expect(reads.at(-1)).toEqual({
    source: 'posts',
    kind: 'dataset',
    timeIntervals: [dayOf(old.at), dayOf('2021-04-01')],
  });
  await dewberry.settled();
  await expectReads(dewberry, by(level('town')), ['rollup']);
});

test('views appear by themselves, answer from memory, and survive a restart', async () => {
  const dataDir = tempDir();
  const first = await Dewberry.open({ dataDir, thresholds });
  await loadPosts(first, posts);
  for (const key of ['shared', 'area.town', 'shared']) {
    for (const filter of [[fog], [fog, brush], []]) await first.query(on({ ...by({ field: key }), filter }));
  }
  await first.settled();
  const query = { ...by({ field: 'shared' }), filter: [where('at', '>', '2021-03-03T03:03Z')] };
  await expectReads(first, query, ['memory']);
  await first.close();
  const second = await open({ dataDir });
  await expectReads(second, query, ['rollup', 'dataset']);
  await expectReads(second, { filter: [fog, brush], ...total(apply('max', 'area.town')) }, ['subset']);
});

test('queries that take next to no time get no view on disk', async () => {
  const dewberry = await withPosts({ viewMemoryBytes: 0, thresholds: { viewMillis: 1e6 } });
  for (const filter of [[], [brush], []]) await dewberry.query(on({ ...by({ field: 'shared' }), filter }));
  await dewberry.settled();
  expect(await dewberry.views()).toEqual([]);
});

test('views of records with only declared fields stay right when others come', async () => {
  const bare = ({ id, at, body, score, shared }) => ({ id, at, body: body ?? 'fog', score, shared });
  const [viewed, unviewed] = [await open(), await open({ views: false })];
  const queries = [{ filter: [fog] }, { filter: [fog], select: { order: ['-at'], limit: 900 } }];
  for (const records of [posts.slice(0, 900).map(bare), posts.slice(900, 930)]) {
    for (const dewberry of [viewed, unviewed]) await loadPosts(dewberry, records);
    await viewed.createView({ name: 'whole', query: on(queries[0]) });
    for (const query of [...queries, ...queries]) {
      expect(await viewed.query(on(query))).toEqual(await unviewed.query(on(query)));
      if (query === queries[1]) await viewed.settled();
    }
  }
  expect(await kindsRead(viewed, queries[1])).toEqual(['memory']);
});

test('automatic views are evicted under the budget, and declared ones are not', async () => {
  const dewberry = await withView(by(level('town')), 100);
  for (const key of ['shared', 'area.town', 'score'])
    await dewberry.query(on({ ...by({ field: key }), filter: [fog] }));
  await dewberry.settled();
  expect(await dewberry.views()).toMatchObject([{ name: 'declared', declared: true, coveredShare: 1 }]);
});

test('a build that fails harms nothing', async () => {
  const errors = [];
  const dewberry = await withPosts({ onError: (error) => errors.push(error.code) });
  const append = [{ definition: 'id * score', type: 'Number', as: 'overflow' }];
  await dewberry.createView({ name: 'broken', query: on({ append, ...total(apply('sum', 'overflow')) }) });
  await dewberry.settled();
  expect(errors).toEqual(['engine_error']);
  await expectReads(dewberry, total(count), ['dataset']);
});

test('deregistering drops the views, and a declared file brings its own back', async () => {
  const dewberry = await withPosts({ declaredViews: [{ name: 'filed', query: on(total(count)) }] });
  await dewberry.createView({ name: 'posted', query: on({ filter: [fog] }) });
  await dewberry.settled();
  await dewberry.deregister('posts');
  expect(await dewberry.views()).toEqual([]);
  await dewberry.register({ dataset: 'posts', schema: POSTS });
  expect((await dewberry.views()).map(({ name }) => name)).toEqual(['filed']);
});

test('routes create, list and drop a view, and a socket says what it solves', async () => {
  const dewberry = await withPosts({ viewDiskBytes: 0, viewMemoryBytes: 0 });
  const url = await listen(dewberry);
  await send(`${url}/admin/views`, { name: 'fog', query: on({ filter: [fog] }) });
  await dewberry.settled();
  const client = await connect(url, '/checkQuerySolvableByView');
  client.send({ batch: [on({ filter: [fog] }), on({})], transform: { wrap: { key: 'k' } } });
  expect(await client.next()).toEqual({ key: 'k', value: [true, false] });

  const [rows] = await dewberry.query(on({ filter: [fog] }));
  await dewberry.settled();
  expect(await (await fetch(`${url}/admin/views`)).json()).toMatchObject([
    { name: 'fog', kind: 'subset', rows: rows.length, hits: 1 },
  ]);
  const drop = async () => (await fetch(`${url}/admin/views/fog`, { method: 'DELETE' })).status;
  expect([await drop(), await drop()]).toEqual([200, 404]);
});

describe('the result cache', async () => {
  const dewberry = await withPosts({ viewDiskBytes: 0 });
  // Memory leaves a definition over groups to the engine.
  const inEngine = {
    by: [],
    aggregate: [apply('median', 'size')],
    append: [{ definition: '1', type: 'Number', as: 'one' }],
  };
  const lookup = [
    { joinKey: ['area.region'], dataset: 'regions', lookupKey: ['id'], select: ['size'], as: ['size'] },
  ];
  const request = withKeysReversed(on({ lookup, group: inEngine }));

  test('identical requests share one execution, and no caller can alter the answer of another', async () => {
    await dewberry.settled();
    const { query } = EmbeddedSnapshot.prototype;
    const statements = vi.spyOn(EmbeddedSnapshot.prototype, 'query').mockImplementation(function (...args) {
      return sleep(20).then(() => query.apply(this, args));
    });
    const answers = await Promise.all([1, 2, 3].map(() => dewberry.query(request)));
    answers[0][0].pop();
    answers[1][0].pop();
    expect(await dewberry.query(request)).toEqual(answers[2]);
    expect(statements).toHaveBeenCalledTimes(1);
  });

  test('a write to a dataset that is only looked up outdates an answer', async () => {
    await dewberry.upsert(
      'regions',
      [0, 1, 2, 3].map((id) => ({ id, size: 7 })),
    );
    expect(await dewberry.query(request)).toEqual([[{ median: 7, one: 1 }]]);
  });

  test('cancelling the request that runs a shared execution does not fail the others', async () => {
    const [leave, other] = [new AbortController(), on(total(apply('median', 'score')))];
    const [cancelled, kept] = [
      dewberry.query(other, { signal: leave.signal }).catch(() => 'left'),
      dewberry.query(other),
    ];
    setImmediate(() => leave.abort());
    expect(await kept).toEqual(await plain.query(other));
    await cancelled;
  });
});
