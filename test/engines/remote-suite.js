// What must hold on every database server. `emptyEngine` gives the URL of one that has none of these datasets.
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { expect, test, vi } from 'vitest';
import { openEngine } from '../../src/engines/open.js';
import { Dewberry } from '../../src/index.js';
import { saveView, viewsIn } from '../../src/planner/views/view.js';
import {
  apply,
  atEnd,
  collect,
  count,
  open,
  rounded,
  schemaOf,
  tempDir,
  total,
  where,
} from '../support/fixtures.js';
import { generator, loadPosts } from '../support/posts.js';
import { listen, post } from '../support/server.js';

const NEVER = 3_600_000;
const READINGS = schemaOf({ id: 'Number', at: 'Time', room: 'String', value: 'Number' });
const day = (n) => new Date(Date.UTC(2022, 0, n)).toISOString();
const readings = (from, to) =>
  Array.from({ length: to - from }, (_, i) => ({
    id: from + i,
    at: new Date(Date.UTC(2022, 0, 1) + (from + i) * 300_000).toISOString(),
    room: `room ${(from + i) % 3}`,
    value: 1,
  }));
const eventually = (check) => vi.waitFor(check, { timeout: 30_000, interval: 50 });

/** Stands between Dewberry and the engine, so that a test can cut the line. */
async function relay(engine) {
  const url = new URL(engine);
  const target = { host: url.hostname, port: Number(url.port) };
  const sockets = new Set();
  const line = { isCut: false };
  const server = createServer((near) => {
    if (line.isCut) return near.destroy();
    const far = connect(target);
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      sockets.add(from);
      from
        .on('error', () => to.destroy())
        .on('close', () => sockets.delete(from))
        .pipe(to);
    }
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  url.port = server.address().port;
  const cut = () => {
    line.isCut = true;
    for (const socket of sockets) socket.destroy();
  };
  atEnd(() => (cut(), server.close()));
  return { url: url.href, cut, mend: () => (line.isCut = false) };
}

export function remoteSuite(emptyEngine, { queries = 120 } = {}) {
  let datasets = 0;
  /** Two Dewberrys on one dataset. To the first, the second is just someone else who writes. */
  async function shared(options) {
    const [engine, dataset] = [await emptyEngine(), `shared.readings${datasets++}`];
    const other = await open({ engine, views: false, pollMillis: NEVER });
    await other.upsert(dataset, readings(0, 6000), { schema: READINGS });
    const dewberry = await open({ engine, ...options });
    await dewberry.register({ dataset, schema: READINGS });
    const byRoom = { dataset, group: { by: [{ field: 'room' }], aggregate: [apply('sum', 'value')] } };
    await dewberry.createView({ name: 'rooms', query: byRoom });
    await dewberry.settled();
    const sum = async (...filter) =>
      (await dewberry.query({ ...byRoom, filter }))[0].reduce((all, row) => all + row.sum, 0);
    return { engine, dataset, dewberry, other, sum };
  }

  test('random queries, whole and in slices, have the answers of the embedded engine, before and after writes', async () => {
    const { random, post: record, chart, query } = generator(Number(process.env.SEED ?? 1));
    const errors = [];
    const options = {
      engine: await emptyEngine(),
      dataDir: tempDir(),
      onError: (error) => errors.push(error),
    };
    let remote = await Dewberry.open(options);
    atEnd(() => remote.close());
    const embedded = await open({ views: false });
    const onBoth = (act) => Promise.all([remote, embedded].map(act));
    const posts = Array.from({ length: 5500 }, (_, n) => record(n));
    await onBoth((dewberry) => loadPosts(dewberry, posts));
    const compare = async (request) => {
      const option = { sliceMillis: random.pick([0, 0, 1]) };
      const [frames, expected] = await Promise.all([
        collect(remote.stream({ ...request, option })),
        embedded.query(request),
      ]);
      expect(rounded(frames.at(-1).results), JSON.stringify(request)).toEqual(rounded(expected));
    };
    for (let i = 0; i < queries; i++) await compare(query());

    // Columns in memory would answer before any view on the server.
    await remote.close();
    remote = await Dewberry.open({ ...options, thresholds: { serverRows: 0 } });
    const charts = Array.from({ length: 12 }, chart);
    const late = Array.from({ length: 10 }, () => record(random.below(11_000)));
    const writes = [
      () => undefined,
      () => undefined,
      (dewberry) => dewberry.upsert('posts', late),
      (dewberry) => dewberry.delete('posts', [where('score', '=', 7)]),
    ];
    for (const write of writes) {
      const [ours, theirs] = await onBoth(write);
      expect(ours).toEqual(theirs);
      for (const brush of charts) await compare(brush());
      await remote.settled();
    }
    expect(await remote.datasets()).toEqual(await embedded.datasets());
    expect((await remote.views()).some(({ storage, hits }) => storage === 'disk' && hits > 0)).toBe(true);
    expect(errors).toEqual([]);
  }, 240_000);

  test("others' appends, late records and deletes are noticed by polling, and reach live queries", async () => {
    const { dataset, dewberry, other, sum } = await shared({ pollMillis: 100 });
    expect(await sum()).toBe(6000);
    const live = dewberry.stream({ dataset, ...total(count), option: { continueSeconds: 60 } });
    expect((await live.next()).value.results).toEqual([[{ count: 6000 }]]);

    await other.upsert(dataset, readings(6000, 6001));
    expect((await live.next()).value.results).toEqual([[{ count: 6001 }]]);
    await live.return();
    expect(await sum()).toBe(6001);

    await other.upsert(dataset, [{ id: -1, at: day(3), room: 'room 0', value: 10 }]);
    await eventually(async () => expect(await sum()).toBe(6011));
    await other.delete(dataset, [where('at', '<', day(2))]);
    await eventually(async () => expect(await sum()).toBe(6011 - 288));
    expect((await dewberry.views()).find(({ storage }) => storage === 'disk').hits).toBeGreaterThan(0);
  });

  test('a record that no poll has seen yet is never counted in a range that it lies outside', async () => {
    const { dataset, other, sum } = await shared({ pollMillis: NEVER });
    await other.upsert(dataset, [{ id: -1, at: day(200), room: 'room 0', value: 1 }]);
    expect(await sum(where('at', '<', day(100)))).toBe(6000);
    expect(await sum(where('at', '<', day(100)), where('id', '>', -5))).toBe(6000);
  });

  test('a correction in place shows after a refresh', async () => {
    const { dataset, dewberry, other, sum } = await shared({ pollMillis: NEVER });
    await other.upsert(dataset, [{ ...readings(500, 501)[0], value: 101 }]);
    expect(await sum()).toBe(6000);
    const url = `${await listen(dewberry)}/admin/datasets/${dataset}/refresh`;
    expect(await post(url, { start: day(2), end: day(3) })).toEqual({
      status: 200,
      body: { refreshed: dataset },
    });
    expect(await sum()).toBe(6100);
    await other.upsert(dataset, [{ ...readings(5000, 5001)[0], value: 11 }]);
    await post(url, '');
    expect(await sum()).toBe(6110);
    expect((await post(url, { start: 'soon' })).body.path).toBe('start');
  });

  test('views outlive a restart, and what was written meanwhile is taken in first', async () => {
    const [engine, dataDir, dataset] = [await emptyEngine(), tempDir(), 'kept.readings'];
    const first = await Dewberry.open({ engine, dataDir });
    await first.upsert(dataset, readings(0, 6000), { schema: READINGS });
    const byRoom = { dataset, group: { by: [{ field: 'room' }], aggregate: [count] }, select: { limit: 1 } };
    await first.createView({ name: 'rooms', query: { dataset, group: byRoom.group } });
    await first.settled();
    await first.close();
    await (await open({ engine })).upsert(dataset, readings(6000, 6003), { schema: READINGS });

    await expect(Dewberry.open({ dataDir })).rejects.toThrow(/belongs to .*own --data-dir/);
    const second = await open({ engine, dataDir });
    const [frame] = await collect(second.stream({ ...byRoom, option: { trace: true } }));
    expect(frame.results).toEqual([[{ room: 'room 0', count: 2001 }]]);
    expect(frame.trace.views).not.toEqual([]);
  });

  test('a view of format 1 is rebuilt on the server', async () => {
    const [engine, dataDir, dataset] = [await emptyEngine(), tempDir(), 'older.readings'];
    const query = { dataset, ...total(apply('sum', 'value')) };
    const first = await Dewberry.open({ engine, dataDir });
    await first.upsert(dataset, readings(0, 600), { schema: READINGS });
    await first.createView({ name: 'all', query });
    await first.settled();
    await first.close();
    const bare = await openEngine({ engine, dataDir }, 0);
    await bare.transact(async (transaction) => {
      const [view] = viewsIn(transaction);
      const states = [{ kind: 'count' }, { kind: 'sum', of: view.shape.states.at(-1).of }];
      saveView(transaction, { ...view, query: undefined, shape: { ...view.shape, states } });
      transaction.setMetadata('viewFormat', undefined);
    });
    await bare.close();

    const second = await open({ engine, dataDir, viewMemoryBytes: 0 });
    await second.settled();
    const [{ results, trace }] = await collect(second.stream({ ...query, option: { trace: true } }));
    expect([results, trace.views]).toEqual([[[{ sum: 600 }]], ['all']]);
  });

  test('a dataset that is there already is registered without a schema', async () => {
    const { engine, dataset } = await shared({ pollMillis: NEVER });
    const url = await listen(await open({ engine }));
    const { body } = await post(`${url}/admin/register`, { dataset });
    expect(body.schema).toMatchObject({
      timeField: 'at',
      measurement: expect.arrayContaining([{ name: 'value', datatype: 'Number' }]),
    });
    expect((await post(`${url}/berry`, { dataset, ...total(count) })).body).toEqual([[{ count: 6000 }]]);
    expect((await post(`${url}/admin/register`, { dataset: 'no.such' })).status).toBe(404);
  });

  test('SQL++ can read, and is refused where it would write', async () => {
    const { dataset, dewberry } = await shared({ pollMillis: NEVER });
    expect(
      await dewberry.sqlpp(
        `SELECT r.room, count(*) AS n FROM ${dataset} r WHERE r.id < 4 GROUP BY r.room ORDER BY r.room LIMIT 1`,
      ),
    ).toEqual([{ room: 'room 0', n: 2 }]);
    await expect(dewberry.sqlpp(`DROP DATASET ${dataset}`)).rejects.toMatchObject({ code: 'unsupported' });
  });

  test('an outage gives clear errors and a failing health check, never a cached answer, and ends by itself', async () => {
    const line = await relay(await emptyEngine());
    const errors = [];
    const dewberry = await open({
      engine: line.url,
      pollMillis: 100,
      onError: (error) => errors.push(error),
    });
    await dewberry.upsert('cut.readings', readings(0, 50), { schema: READINGS });
    const url = await listen(dewberry);
    const ask = () => post(`${url}/berry`, { dataset: 'cut.readings', ...total(count), estimable: true });
    expect((await ask()).body).toEqual([[{ count: 50 }]]);

    line.cut();
    expect((await fetch(`${url}/healthz`)).status).toBe(503);
    await eventually(async () =>
      expect(await ask()).toMatchObject({ status: 503, body: { code: 'unavailable' } }),
    );
    await expect(dewberry.upsert('cut.readings', readings(50, 51))).rejects.toMatchObject({
      code: 'unavailable',
    });

    line.mend();
    await eventually(async () => expect((await ask()).body).toEqual([[{ count: 50 }]]));
    expect((await fetch(`${url}/healthz`)).status).toBe(200);
    expect(errors.length).toBeGreaterThan(0);
  });
}
