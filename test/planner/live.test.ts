import { expect, test, vi } from 'vitest';
import { EmbeddedCursor } from '../../src/engines/embedded/cursor.js';
import { EmbeddedSnapshot } from '../../src/engines/embedded/snapshot.js';
import { print } from '../../src/sqlpp/printer.js';
import {
  apply,
  atEnd,
  collect,
  count,
  datasetWith,
  open,
  rounded,
  total,
  where,
  withKeysReversed,
} from '../support/fixtures.js';
import { generator, loadPosts, TINY } from '../support/posts.js';
import { connect, listen } from '../support/server.js';

const dewberry = await open({ thresholds: TINY });
const url = await listen(dewberry);
const { post, query, random, condition } = generator(4);
await loadPosts(
  dewberry,
  Array.from({ length: 3000 }, (_, n) => post(n)),
);

const eventually = (check) => vi.waitFor(check, { timeout: 20_000, interval: 10 });
const day = (n) => new Date(Date.UTC(2020, 0, n)).toISOString();
const days = () =>
  datasetWith(
    dewberry,
    { id: 'Number', at: 'Time' },
    Array.from({ length: 4000 }, (_, id) => ({ id, at: day(id) })),
  );

async function subscribe(request, to = dewberry) {
  const [frames, leave] = [[], new AbortController()];
  const ended = (async () => {
    const option = { continueSeconds: 600, ...request.option };
    for await (const frame of to.stream({ ...request, option }, { signal: leave.signal }))
      frames.push(frame.results);
  })().catch((error) => error);
  const end = () => (leave.abort(), ended);
  atEnd(end);
  await eventually(() => expect(frames).not.toEqual([]));
  return { frames, ended, end };
}

test('after any write, the last frame equals a fresh query', async () => {
  const batches = Array.from({ length: 5 }, () => [query(), query(), query()]);
  const subscriptions = await Promise.all(
    batches.map((batch, i) => subscribe({ batch, option: { sliceMillis: i % 2 } })),
  );
  const writes = [
    () => dewberry.upsert('posts', [post(random.below(6000)), post(random.below(6000))]),
    (n) => dewberry.upsert('posts', [{ ...post(9000 + n), at: `2021-06-${10 + n}`, score: n / 2 }]),
    () => dewberry.delete('posts', [condition(), where('score', '=', random.below(9))]),
    (n) => dewberry.upsert('regions', [{ id: n % 4, label: 'new', size: n }]),
  ];
  for (let n = 0; n < 12; n++) {
    await writes[n % writes.length](n);
    for (const [i, batch] of batches.entries()) {
      const fresh = rounded(await dewberry.query({ batch }));
      await eventually(() => expect(rounded(subscriptions[i].frames.at(-1))).toEqual(fresh));
    }
  }
  await Promise.all(subscriptions.map(({ end }) => end()));
});

test('identical subscriptions share one computation of only the time that a write touched', async () => {
  const { dataset } = await days();
  // Memory leaves a definition over groups to the engine.
  const append = [{ definition: '1', type: 'Number', as: 'one' }];
  const group = { by: [], aggregate: [apply('distinctCount', 'id')], append };
  const request = withKeysReversed({ dataset, group, select: { field: ['distinctCount'] } });
  const both = [await subscribe(request), await subscribe(request)];
  const write = async (id, at) => {
    await dewberry.upsert(dataset, [{ id, at }]);
    await eventually(() =>
      expect(both.map(({ frames }) => frames.at(-1))).toEqual(both.map(() => [[{ distinctCount: id + 1 }]])),
    );
  };
  await write(4000, day(4000));
  await write(4001, day(70));
  const [keep, query, release] = ['keep', 'query', 'release'].map((method) =>
    vi.spyOn(EmbeddedCursor.prototype, method),
  );
  const timesIn = (spy) =>
    spy.mock.calls.flatMap(([statement]) => print(statement).match(/\d{4}-[^"]+/g) ?? []);
  await write(4002, day(70));
  expect(timesIn(keep)).toEqual([day(70), day(70).replace('000Z', '001Z')]);
  expect(new Set(timesIn(query).map((time) => time >= day(3999)))).toEqual(new Set([true]));

  await both[0].end();
  expect(release).not.toHaveBeenCalled();
  await both[1].end();
  await eventually(() => expect(release).toHaveBeenCalledTimes(1));
});

test('a live request loads its columns, and then reads only the records that were written', async () => {
  const { dataset } = await days();
  const { frames, end } = await subscribe({ dataset, ...total(apply('sum', 'id')) });
  await dewberry.settled();
  const [query, columns] = ['query', 'columns'].map((method) =>
    vi.spyOn(EmbeddedSnapshot.prototype, method).mockClear(),
  );
  await dewberry.upsert(dataset, [{ id: 5000, at: day(70) }]);
  await eventually(() => expect(frames.at(-1)).toEqual([[{ sum: 1999 * 4000 + 2000 + 5000 }]]));
  expect(query).not.toHaveBeenCalled();
  expect(
    (await Promise.all(columns.mock.results.map(({ value }) => value))).map((read) => read.get('p').length),
  ).toEqual([1]);
  expect(await dewberry.views()).toContainEqual(
    expect.objectContaining({ dataset, kind: 'rollup', storage: 'memory' }),
  );
  await end();
});

test('different subscriptions refresh in turn, and those beyond the cursors are computed whole', async () => {
  const few = await open({ thresholds: { ...TINY, liveCursors: 2 }, viewMemoryBytes: 0, viewDiskBytes: 0 });
  const records = Array.from({ length: 500 }, (_, id) => ({ id, at: day(id) }));
  const { dataset } = await datasetWith(few, { id: 'Number', at: 'Time' }, records);
  const advance = vi.spyOn(EmbeddedCursor.prototype, 'advance').mockClear();
  const all = [];
  for (let least = 0; least < 12; least++)
    all.push(await subscribe({ dataset, filter: [where('id', '>=', least)], ...total(count) }, few));
  let busiest = 0;
  const watch = setInterval(() => (busiest = Math.max(busiest, few.activity().running)), 1);
  await few.upsert(dataset, [{ id: 900, at: day(7) }]);
  await eventually(() =>
    all.forEach(({ frames }, least) => expect(frames.at(-1)).toEqual([[{ count: 501 - least }]])),
  );
  clearInterval(watch);
  expect(busiest).toBeGreaterThan(0);
  expect(busiest).toBeLessThanOrEqual(4);
  expect(new Set(advance.mock.contexts).size).toBe(2);
  await Promise.all(all.map(({ end }) => end()));
});

test('the answers that live requests keep count against a limit, until they end', async () => {
  const small = await open({ limits: { resultRows: 100 } });
  const records = Array.from({ length: 90 }, (_, id) => ({ id, at: day(id) }));
  const { dataset } = await datasetWith(small, { id: 'Number', at: 'Time' }, records);
  const listing = (least) => subscribe({ dataset, filter: [where('id', '>=', least)] }, small);
  const [first, second, third] = [await listing(0), await listing(1), await listing(2)];
  expect(await third.ended).toMatchObject({
    code: 'too_large',
    message: expect.stringContaining('live requests'),
  });
  await first.end();
  const fourth = await listing(3);
  await small.upsert(dataset, [{ id: 90, at: day(90) }]);
  await eventually(() =>
    expect([second, fourth].map(({ frames }) => frames.at(-1)[0].length)).toEqual([90, 88]),
  );
  await Promise.all([second.end(), fourth.end()]);
});

test('a write that changes nothing sends nothing, and deregistering ends the request', async () => {
  const { dataset } = await days();
  const { frames, ended } = await subscribe({ dataset, ...total(count) });
  await dewberry.upsert(dataset, [{ id: 1, at: day(7) }]);
  await dewberry.delete(dataset, [where('id', '=', 2)]);
  await eventually(() => expect(frames).toEqual([[[{ count: 4000 }]], [[{ count: 3999 }]]]));
  await dewberry.deregister(dataset);
  expect(await ended).toMatchObject({ code: 'unknown_dataset' });
});

test('on a socket done comes at the end, and over HTTP the response ends', async () => {
  const { dataset } = await days();
  const request = { dataset, ...total(count), option: { continueSeconds: 1.5 } };
  const client = await connect(url);
  client.send(request);
  const [response] = await Promise.all([
    fetch(`${url}/berry`, { method: 'POST', body: JSON.stringify(request) }),
    client.next(),
  ]);
  await dewberry.delete(dataset, []);
  expect(await client.untilDone()).toEqual([[[{ count: 0 }]]]);
  expect(await response.text()).toBe('[[{"count":4000}]]\n[[{"count":0}]]\n');
});

test('deltas cannot be live', async () => {
  const option = { sliceMillis: 5, returnDelta: true, continueSeconds: 1 };
  await expect(collect(dewberry.stream({ dataset: 'posts', option }))).rejects.toThrow(/returnDelta cannot/);
});
