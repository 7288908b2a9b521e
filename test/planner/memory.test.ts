import { afterEach, describe, expect, test, vi } from 'vitest';
import { EmbeddedSnapshot } from '../../src/engines/embedded/snapshot.js';
import { print } from '../../src/sqlpp/printer.js';
import { apply, collect, count, datasetWith, open, total, where } from '../support/fixtures.js';
import { generator, loadPosts, TINY } from '../support/posts.js';
import { connect, listen } from '../support/server.js';

const { post } = generator(7);
const posts = Array.from({ length: 3000 }, (_, n) => post(n));
const plain = await open({ views: false });
await loadPosts(plain, posts);
afterEach(() => vi.restoreAllMocks());

const on = (clauses, ...filter) => ({ dataset: 'posts', filter, ...clauses });
const byTown = { group: { by: [{ field: 'area.town' }], aggregate: [count, apply('sum', 'weight')] } };
const scored = (least) => where('score', '>=', least);
const opened = (options) => open({ thresholds: TINY, viewDiskBytes: 0, ...options });

async function loaded(requests, options) {
  const dewberry = await opened(options);
  await loadPosts(dewberry, posts);
  for (const request of requests) await dewberry.query(request);
  await dewberry.settled();
  return dewberry;
}

const noteOn = async (dewberry, request) => (await dewberry.explain(request))[0].notes.join();
const spyOnStatements = () =>
  ['query', 'columns', 'keep'].map((name) => vi.spyOn(EmbeddedSnapshot.prototype, name));
const textsOf = (spies) => spies.flatMap(({ mock }) => mock.calls.map(([statement]) => print(statement)));

async function expectFromMemory(dewberry, request, reference = plain) {
  const expected = await reference.query(request);
  const statements = spyOnStatements();
  expect(await dewberry.query(request)).toEqual(expected);
  expect(textsOf(statements)).toEqual([]);
  vi.restoreAllMocks();
}

test('a brush is scanned at first, and gets an index once it moves, as explain says', async () => {
  const dewberry = await loaded([on(byTown, scored(0))]);
  const notes = [];
  for (const least of [1, 2, 3]) {
    notes.push(await noteOn(dewberry, on(byTown, scored(least))));
    await expectFromMemory(dewberry, on(byTown, scored(least)));
  }
  expect(notes).toEqual([
    'Scans columns in memory.',
    'Builds a brush index on t.score.',
    'Reads a brush index on t.score.',
  ]);
});

test('a hint on a socket builds the index for the first move, and no hint gets an answer', async () => {
  const dewberry = await loaded([on(byTown, scored(0))]);
  const client = await connect(await listen(dewberry));
  for (const prefetch of [7, { dataset: 'nowhere' }, on(byTown)]) client.send({ prefetch, field: 'score' });
  await vi.waitFor(async () =>
    expect(await noteOn(dewberry, on(byTown, scored(5)))).toMatch(/^Reads a brush/),
  );
  client.send({ prefetch: on(byTown), field: 'no such field' });
  client.send(on(byTown, scored(5)));
  expect(await client.next()).toEqual(await plain.query(on(byTown, scored(5))));
});

test('an index that the engine built gives way to one over the columns, once those are loaded', async () => {
  const dewberry = await loaded([], { thresholds: { ...TINY, passesToLoad: 2.5, loadRows: 64 } });
  const heavier = (least) => on(byTown, where('weight', '>=', least));
  const kindsRead = async (least) => {
    const [{ results, trace }] = await collect(
      dewberry.stream({ ...heavier(least), option: { trace: true } }),
    );
    expect(results).toEqual(await plain.query(heavier(least)));
    await dewberry.settled();
    return [...new Set(trace.views.map((name) => name.split('-')[0]))];
  };
  expect([await kindsRead(1.3), await kindsRead(2.3)]).toEqual([[], ['index']]);
  for (const least of [3.3, 4.3]) await kindsRead(least);
  await expectFromMemory(dewberry, heavier(5.3));
});

test('counts of the groups of different charts read different columns', async () => {
  const groupsOf = (field, least) => on({ group: { by: [{ field }] }, ...total(count) }, scored(least));
  const dewberry = await loaded([groupsOf('shared', 0), groupsOf('area.town', 0)]);
  for (const field of ['shared', 'area.town']) await expectFromMemory(dewberry, groupsOf(field, 1));
});

test('a sorted listing comes from memory, and whole records are fetched by their serial numbers', async () => {
  const fog = where('body', 'contains', 'fog');
  const newest = (field) => on({ select: { order: ['-at'], limit: 5, offset: 2, field } }, fog, scored(3));
  const dewberry = await loaded([newest(['id', 'body', 'tags', 'spot'])]);
  await expectFromMemory(dewberry, newest(['id', 'tags', 'spot']));
  const [expected, statements] = [await plain.query(newest()), spyOnStatements()];
  expect(await dewberry.query(newest())).toEqual(expected);
  expect(textsOf(statements)).toEqual([expect.not.stringContaining('ftcontains')]);
});

test('in a sliced batch, the engine reads only the chart that memory cannot answer', async () => {
  const share = [{ definition: 'count / 2', type: 'Number', as: 'half' }];
  const slow = on({ group: { by: [{ field: 'shared' }], aggregate: [count], append: share } }, scored(1));
  const dewberry = await loaded([on(byTown, scored(0))]);
  const request = { batch: [on(byTown, scored(1)), slow] };
  const [expected, statements] = [await plain.query(request), spyOnStatements()];
  const frames = await collect(dewberry.stream({ ...request, option: { sliceMillis: 1 } }));
  expect(frames.length).toBeGreaterThan(1);
  expect(frames.at(-1).results).toEqual(expected);
  expect(textsOf(statements).join()).toMatch(/shared/);
  expect(textsOf(statements).join()).not.toMatch(/town/);
});

test('a write costs one statement over its own records, and small blocks are merged behind it', async () => {
  const dewberry = await loaded([on(total(count), scored(0))]);
  const bytes = async () => (await dewberry.views()).find(({ kind }) => kind === 'subset').bytes;
  const [before, columns] = [await bytes(), vi.spyOn(EmbeddedSnapshot.prototype, 'columns')];
  for (let n = 1; n <= 60; n++) {
    await dewberry.upsert('posts', [{ ...post(5000 + n), score: 1000 }]);
    columns.mockClear();
    expect(await dewberry.query(on(total(count), scored(1000)))).toEqual([[{ count: n }]]);
    if (n < 10) expect((await columns.mock.results[0].value).get('p')).toHaveLength(1);
  }
  await dewberry.settled();
  expect(await bytes()).toBeLessThan(before + 30_000);
});

test('a column that does not fit is left out, and the others still answer', async () => {
  const dewberry = await opened({ viewMemoryBytes: 400_000 });
  const records = Array.from({ length: 3000 }, (_, id) => ({
    id,
    kind: id % 7,
    note: `${id} ${'x'.repeat(200)}`,
  }));
  const { dataset } = await datasetWith(dewberry, { id: 'Number', kind: 'Number', note: 'String' }, records);
  const [small, large] = [apply('sum', 'kind'), apply('distinctCount', 'note')].map((one) => ({
    dataset,
    ...total(one),
  }));
  await dewberry.query({ batch: [small, large] });
  await dewberry.settled();
  expect(await dewberry.views()).toMatchObject([{ definition: { fields: ['kind'] }, coveredShare: 1 }]);
  const plans = await dewberry.explain({ batch: [small, large] });
  expect(plans.map(({ reads }) => reads[0].kind)).toEqual(['memory', 'dataset']);
  await dewberry.dropView(plans[0].reads[0].source);
  expect(await dewberry.views()).toEqual([]);
});

test('a dataset that is registered again with other types gets other columns', async () => {
  const dewberry = await opened();
  const records = [{ id: 1, v: '2020-01-01T00:00:00.000Z' }];
  const { dataset } = await datasetWith(dewberry, { id: 'Number', v: 'Time' }, records);
  const request = (filter) => ({ dataset, filter, ...total(apply('max', 'v')) });
  await dewberry.query(request());
  await dewberry.settled();
  const [{ schema }] = await dewberry.datasets();
  await dewberry.deregister(dataset);
  await dewberry.register({
    dataset,
    schema: JSON.parse(JSON.stringify(schema).replace('"Time"', '"String"')),
  });
  await dewberry.upsert(dataset, [{ id: 2, v: 'later' }]);
  for (const part of ['l', 'la']) {
    expect(await dewberry.query(request([where('v', 'startsWith', part)]))).toEqual([[{ max: 'later' }]]);
    await dewberry.settled();
  }
});

test('a sum beyond 2^53 is left to the engine, which has every digit', async () => {
  const dewberry = await opened();
  const records = [2 ** 53 - 1, 2, 4].map((v, id) => ({ id, v }));
  const { dataset } = await datasetWith(dewberry, { id: 'Number', v: 'Number' }, records);
  for (const least of [-1, -2]) {
    const request = { dataset, filter: [where('v', '>', least)], ...total(apply('sum', 'v')) };
    expect(await dewberry.query(request)).toEqual([[{ sum: 2n ** 53n + 5n }]]);
    await dewberry.settled();
  }
  expect(await dewberry.views()).toMatchObject([{ storage: 'memory', coveredShare: 1 }]);
});

describe('numbers with no time field', async () => {
  const [held, unheld] = [await opened(), await open({ views: false })];
  const fields = { id: 'Number', part: 'Number', v: 'Number' };
  const parts = [[0.1, 0.2, -0.3], [0.3, 0.7, 1.15], [1e12, 0.125, -1e12], [null]];
  const records = parts.flatMap((values, part) => values.map((v, i) => ({ id: 10 * part + i, part, v })));
  const [{ dataset }] = [await datasetWith(held, fields, records)];
  await unheld.upsert(dataset, records, { schema: (await held.datasets())[0].schema });
  const fromMemory = async (clauses, ...filter) => {
    const request = (least) => ({ dataset, ...clauses, filter: [where('id', '>', least), ...filter] });
    await held.query(request(-2));
    await held.settled();
    expect(await noteOn(held, request(-1))).toBe('Scans columns in memory.');
    const [rows] = await held.query(request(-1));
    expect([rows]).toEqual(await unheld.query(request(-1)));
    return rows;
  };

  test('add up as decimals', async () => {
    const group = {
      by: [{ field: 'part' }],
      aggregate: [apply('sum', 'v')],
      having: [where('sum', '!=', 0)],
    };
    expect(await fromMemory({ group })).toEqual([
      { part: 1, sum: 2.15 },
      { part: 2, sum: 0.125 },
    ]);
  });

  test('fall in bins by their decimal edges', async () => {
    const group = { by: [apply('bin', 'v', 'bin', { scale: 0.1, mode: 'floor' })] };
    expect(await fromMemory({ group }, where('part', '=', 1))).toEqual(
      [0.3, 0.7, 1.1].map((bin) => ({ bin })),
    );
  });

  test('pass the negation of a test that they are unknown to', async () => {
    expect(await fromMemory(total(count), { not: where('v', '>', 0) })).toEqual([{ count: 3 }]);
  });
});
