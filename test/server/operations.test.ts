import { once } from 'node:events';
import { cpSync, existsSync, readFileSync, truncateSync, writeFileSync } from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { gunzipSync } from 'node:zlib';
import { pino } from 'pino';
import { expect, test, vi } from 'vitest';
import { Dewberry } from '../../src/index.js';
import { collect, count, datasetWith, open, tempDir, total, where } from '../support/fixtures.js';
import { generator, loadPosts } from '../support/posts.js';
import { connect, listen, post, run, startServer } from '../support/server.js';

const eventually = (check) => vi.waitFor(check, { timeout: 20_000, interval: 20 });

test('each request has an id, a line in the log, and a place in the metrics', async () => {
  const lines = [];
  const dewberry = await open();
  const url = await listen(dewberry, {
    log: pino({ level: 'debug' }, { write: (line) => lines.push(JSON.parse(line)) }),
  });
  const records = Array.from({ length: 2000 }, (_, id) => ({ id, at: new Date(id * 1e6).toISOString() }));
  const { dataset } = await datasetWith(dewberry, { id: 'Number', at: 'Time' }, records);
  const counting = { dataset, ...total(count) };

  const response = await fetch(`${url}/berry`, {
    method: 'POST',
    body: '{"dataset": "a\\nb"}',
    headers: { 'x-request-id': 'from-proxy' },
  });
  expect(response.headers.get('x-request-id')).toBe('from-proxy');
  const client = await connect(url);
  client.send({ ...counting, filter: [where('id', '>', 1)], option: { sliceMillis: 1 } });
  const frames = await client.untilDone();
  await dewberry.createView({ name: 'all', query: counting });
  await dewberry.settled();
  // A quick answer is cached only if another request waits for it.
  while (dewberry.activity().cacheHits === 0)
    await Promise.all([dewberry.query(counting), dewberry.query(counting)]);
  const { answers, cacheHits } = dewberry.activity();

  expect(lines).toMatchObject([
    { requestId: 'from-proxy', route: 'POST /berry', outcome: 'unknown_dataset', millis: expect.any(Number) },
    { route: 'GET /ws', outcome: 'ok' },
    { requestId: `${lines[1].requestId}.1`, route: 'WS /ws', outcome: 'ok', frames: frames.length },
  ]);
  const metrics = (await (await fetch(`${url}/metrics`)).text()).split('\n');
  expect(metrics).toEqual(
    expect.arrayContaining(
      [
        'requests_total{route="POST /berry",outcome="unknown_dataset"} 1',
        'request_seconds_count{route="WS /ws"} 1',
        'first_frame_seconds_count 1',
        `answers_total ${answers}`,
        `view_hits_total ${answers - 1 - cacheHits}`,
        `cache_hits_total ${cacheHits}`,
        'queued_requests 0',
        'sockets 1',
      ].map((line) => `dewberry_${line}`),
    ),
  );
  expect(dewberry.activity().slicedFrames).toBeGreaterThanOrEqual(frames.length);
});

test('the health check fails when the engine does not answer', async () => {
  const dewberry = await open();
  const url = await listen(dewberry);
  expect((await fetch(`${url}/healthz`)).status).toBe(200);
  await dewberry.close();
  expect((await fetch(`${url}/healthz`)).status).toBe(503);
});

test("an idle connection outlives a proxy's minute", async () => {
  const { headers } = await fetch(`${await listen(await open())}/healthz`);
  expect(headers.get('keep-alive')).toBe('timeout=75');
});

test('the OpenAPI document has the schemas that requests are checked against', async () => {
  const { openapi, paths, components } = await (
    await fetch(`${await listen(await open())}/openapi.json`)
  ).json();
  expect(openapi).toBe('3.1.0');
  const [single] = paths['/berry'].post.requestBody.content['application/json'].schema.anyOf;
  expect(single.properties.filter.items).toEqual({ $ref: '#/components/schemas/Filter' });
  expect(components.schemas.Filter.anyOf[0].properties.relation.enum).toContain('inRange');
  expect(paths['/admin/datasets/{name}/records'].post.parameters.map(({ name }) => name)).toEqual(
    expect.arrayContaining(['name', 'infer', 'timeZone']),
  );
});

test('a backup of a running server holds one whole state, and restores with its views', async () => {
  const { post: record, query } = generator(5);
  const dewberry = await open();
  await loadPosts(
    dewberry,
    Array.from({ length: 6000 }, (_, n) => record(n)),
  );
  const byRegion = { dataset: 'posts', group: { by: [{ field: 'area.region' }], aggregate: [count] } };
  await dewberry.createView({ name: 'regions', query: byRegion });
  await dewberry.settled();
  const pairs = await datasetWith(dewberry, { id: 'Number' }, []);
  const [file, dataDir] = [join(tempDir(), 'copy'), join(tempDir(), 'restored')];
  let backup;
  void run(['backup', file, '--url', await listen(dewberry)]).then((result) => (backup = result));
  for (let id = 1; !backup; id++) await dewberry.upsert(pairs.dataset, [{ id }, { id: -id }]);
  expect(backup).toMatchObject({ status: 0, stderr: '' });

  expect((await run(['restore', file, '--data-dir', dataDir])).status).toBe(0);
  await expect(Dewberry.restore(file, dataDir)).rejects.toThrow('not empty');
  const restored = await open({ dataDir });
  for (const request of Array.from({ length: 15 }, query))
    expect((await restored.query(request))[0].length).toBe((await dewberry.query(request))[0].length);
  expect(await restored.query({ dataset: 'posts' })).toEqual(await dewberry.query({ dataset: 'posts' }));
  const [frame] = await collect(restored.stream({ ...byRegion, option: { trace: true } }));
  expect([frame.results, frame.trace.views.length]).toEqual([await dewberry.query(byRegion), 1]);
  const [{ rowCount }] = (await restored.datasets()).filter(({ dataset }) => dataset === pairs.dataset);
  expect(await restored.sqlpp(`SELECT count(*) AS n, sum(p.id) AS sum FROM ${pairs.dataset} p`)).toEqual([
    { n: rowCount, sum: 0 },
  ]);

  truncateSync(file, readFileSync(file).length / 2);
  const empty = tempDir();
  await expect(Dewberry.restore(file, empty)).rejects.toThrow('cannot be read as a whole Dewberry backup');
  expect(existsSync(join(empty, 'format.json'))).toBe(false);
});

test('a data folder of format 1 opens whole', async () => {
  const dataDir = tempDir();
  cpSync('test/fixtures/format-1/format.json', join(dataDir, 'format.json'));
  writeFileSync(
    join(dataDir, 'store.duckdb'),
    gunzipSync(readFileSync('test/fixtures/format-1/store.duckdb.gz')),
  );
  const dewberry = await open({ dataDir });
  expect(await dewberry.sqlpp('SELECT VALUE v FROM shop.visits v WHERE v.id = 7')).toEqual([
    {
      id: 7,
      at: '2024-01-01T00:07:00.000Z',
      note: 'plain note',
      tags: ['t1'],
      spot: [7, 0.5],
      amount: 1.75,
      open: { n: 9007199254740993n },
    },
  ]);
  const byNote = { dataset: 'shop.visits', group: { by: [{ field: 'note' }], aggregate: [count] } };
  const [frame] = await collect(dewberry.stream({ ...byNote, option: { trace: true } }));
  expect(frame.results).toEqual([
    [
      { note: 'plain note', count: 5940 },
      { note: 'rare note', count: 60 },
    ],
  ]);
  expect(frame.trace.views).toHaveLength(1);
  const search = { dataset: 'shop.visits', filter: [where('note', 'contains', 'rare')], ...total(count) };
  expect((await dewberry.explain({ ...search, global: undefined }))[0].notes.join()).toMatch(/word index/);
  expect(await dewberry.upsert('shop.visits', [{ id: 7, at: '2024-02-01', note: 'rare' }])).toEqual({
    written: 1,
    replaced: 1,
  });
  expect(await dewberry.query(search)).toEqual([[{ count: 61 }]]);
  expect(await dewberry.sqlpp('SELECT VALUE shop.twice(get_year(d.since)) FROM shop.staff d')).toEqual([
    4040,
  ]);
  expect(dewberry.feeds()).toMatchObject([
    { feed: 'shop.intake', datasets: ['shop.staff'], isRunning: false },
  ]);
});

test('SIGTERM lets a write under way finish, ends live requests, and exits cleanly', async () => {
  const dataDir = tempDir();
  const { child, url } = await startServer(dataDir);
  await post(`${url}/admin/datasets/d/records?infer`, [{ id: 1 }]);
  const client = await connect(url);
  client.send({ dataset: 'd', option: { continueSeconds: 600 } });
  await client.next();
  const upload = request(`${url}/admin/datasets/d/records`, {
    method: 'POST',
    headers: { expect: '100-continue' },
  });
  await once(upload, 'continue');
  const [closed, exited] = [once(client.socket, 'close'), once(child, 'exit')];

  child.kill('SIGTERM');
  await eventually(() =>
    expect(
      fetch(`${url}/healthz`).then(
        ({ ok }) => ok,
        () => false,
      ),
    ).resolves.toBe(false),
  );
  const [response] = await once(upload.end('{"id": 2}'), 'response');
  expect(JSON.parse(await text(response))).toMatchObject({ written: 1 });
  expect([(await closed)[0], (await exited)[0]]).toEqual([1001, 0]);
  expect(await (await open({ dataDir })).query({ dataset: 'd', ...total(count) })).toEqual([[{ count: 2 }]]);
});
