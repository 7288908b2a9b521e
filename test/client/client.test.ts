import { once } from 'node:events';
import { createServer } from 'node:http';
import { connect as connectTcp, createServer as createTcpServer } from 'node:net';
import express from 'express';
import { expect, test, vi } from 'vitest';
import { WebSocketServer } from 'ws';
import { Client, DewberryError } from '../../src/client/node.js';
import { mount, serve } from '../../src/index.js';
import { apply, atEnd, collect, count, datasetWith, open, total, where } from '../support/fixtures.js';
import { listen } from '../support/server.js';

const dewberry = await open();
const BIG = 2n ** 62n;
const records = Array.from({ length: 2000 }, (_, i) => ({
  id: BIG + BigInt(i),
  at: new Date(i * 60_000),
  same: 1,
}));
const { dataset } = await datasetWith(dewberry, { id: 'Number', at: 'Time', same: 'Number' }, records);
const counting = { dataset, ...total(count) };
const selfJoin = (as) => ({ joinKey: ['same'], dataset, lookupKey: ['same'], select: ['id'], as: [as] });
const endless = { dataset, lookup: ['a', 'b', 'c'].map(selfJoin), ...total(apply('variance', 'c')) };

function clientOf(url, options) {
  const client = new Client(url, options);
  atEnd(() => client.close());
  return client;
}

const url = await listen(dewberry);
const client = clientOf(url);

test('many requests share a socket, with their integers intact', async () => {
  const ids = records.slice(0, 20).map(({ id }) => id);
  const answers = await Promise.all(
    ids.map((id) => client.query({ dataset, filter: [where('id', '=', id)], select: { field: ['id'] } })),
  );
  expect(answers).toEqual(ids.map((id) => [[{ id }]]));
});

test('a stream gives frames, and every delta', async () => {
  const frames = await collect(
    client.stream({ ...counting, option: { sliceMillis: 1, returnDelta: true, trace: true } }),
  );
  expect(frames.length).toBeGreaterThan(1);
  expect(frames.reduce((sum, { results }) => sum + results[0][0].count, 0)).toBe(2000);
  expect(frames.at(-1)).toMatchObject({ progress: 1, timeInterval: { start: 0 }, trace: { cached: false } });
});

test('errors have their code and place, from the socket and from routes', async () => {
  const error = await client.query({ dataset, select: { field: ['di'] } }).catch((caught) => caught);
  expect([error instanceof DewberryError, error.code, error.path]).toEqual([
    true,
    'unknown_field',
    'select.field[0]',
  ]);
  await expect(client.sqlpp('SELECT FROM')).rejects.toMatchObject({ code: 'syntax_error' });
});

test('a signal aborts a request, and a newer one of its category supersedes it', async () => {
  await expect(client.query(endless, { signal: AbortSignal.timeout(30) })).rejects.toMatchObject({
    name: 'TimeoutError',
  });
  const old = client.query(endless, { category: 'map' }).catch(({ code }) => code);
  expect([await client.query(counting, { category: 'map' }), await old]).toEqual([
    [[{ count: 2000 }]],
    'superseded',
  ]);
});

test('a hint goes out only on an open socket, and a bare error in reply harms no request', async () => {
  const older = new WebSocketServer({ host: '127.0.0.1', port: 0 });
  await once(older, 'listening');
  atEnd(() => older.close());
  const hints = [];
  older.on('connection', (socket) =>
    socket.on('message', (data) => {
      const message = JSON.parse(data);
      if (message.prefetch) hints.push(message);
      const refusal = { error: 'There is no key prefetch.', code: 'bad_request' };
      socket.send(JSON.stringify(message.prefetch ? refusal : { ...message.transform.wrap, value: [[]] }));
    }),
  );
  const statuses = [];
  const own = clientOf(`http://127.0.0.1:${older.address().port}`, {
    onStatus(status) {
      statuses.push(status);
      if (status !== 'open') own.prefetch(counting, status);
    },
  });

  own.prefetch(counting, 'unopened');
  const first = own.query(counting);
  own.prefetch(counting, 'connecting');
  await first;
  own.prefetch(counting, 'at');
  expect(await own.query(counting)).toEqual([[]]);
  older.clients.forEach((socket) => socket.terminate());
  await vi.waitFor(() => expect(statuses).toEqual(['open', 'disconnected', 'open']), { timeout: 20_000 });
  await own.query(counting);
  own.close();
  expect(hints).toEqual([{ prefetch: counting, field: 'at' }]);
});

test('when the server restarts, a plain request fails and a live one resumes', async () => {
  const ask = await datasetWith(dewberry, { id: 'Number' }, [{ id: 1 }]);
  const first = await serve(dewberry, { port: 0 });
  const own = clientOf(first.url);
  const live = own.stream({ dataset: ask.dataset, ...total(count), option: { continueSeconds: 600 } });
  expect((await live.next()).value.results).toEqual([[{ count: 1 }]]);
  const cut = own.query(endless).catch(({ code }) => code);
  await first.close();
  expect(await cut).toBe('disconnected');
  await expect(own.query(counting)).rejects.toMatchObject({ code: 'disconnected' });

  await dewberry.upsert(ask.dataset, [{ id: 2 }]);
  await listen(dewberry, { port: Number(new URL(first.url).port) });
  expect((await live.next()).value.results).toEqual([[{ count: 2 }]]);
  own.close();
  await expect(live.next()).rejects.toMatchObject({ code: 'disconnected' });
});

test('a network that falls silent fails a request, and a slow answer does not', async () => {
  const links = [];
  const relay = createTcpServer((near) => {
    const far = connectTcp(new URL(url).port, '127.0.0.1');
    links.push(near, far);
    for (const end of [near, far]) end.on('error', () => undefined);
    near.pipe(far).pipe(near);
  }).listen(0, '127.0.0.1');
  await once(relay, 'listening');
  atEnd(() => (relay.close(), links.forEach((end) => end.destroy())));

  const pongs = vi.spyOn(JSON, 'parse');
  const own = clientOf(`http://127.0.0.1:${relay.address().port}`, { patienceMillis: 500 });
  const outcome = vi.fn();
  const waiting = collect(own.stream({ ...endless, option: { sliceMillis: 1e9 } })).catch(outcome);
  await vi.waitFor(
    () => expect(pongs.mock.calls.filter(([text]) => text.includes('pong')).length).toBeGreaterThan(1),
    { timeout: 20_000 },
  );
  pongs.mockRestore();
  expect(outcome).not.toHaveBeenCalled();
  links.forEach((end) => end.unpipe());
  await waiting;
  expect(outcome).toHaveBeenCalledWith(expect.objectContaining({ code: 'disconnected' }));
  links.forEach((end) => end.destroy());
});

test("mounted in an app, routes and the socket work under a prefix beside the app's own", async () => {
  const app = express();
  const server = createServer(app).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const mounted = mount(dewberry, app, server, { path: '/data' });
  app.use(express.json()).post('/echo', (request, response) => response.json(request.body));
  const late = mount(dewberry, app, server, { path: '/late' });
  atEnd(() => (mounted.close(), late.close(), server.close()));

  const base = `http://127.0.0.1:${server.address().port}`;
  const own = clientOf(`${base}/data`);
  expect(await own.query(counting)).toEqual([[{ count: 2000 }]]);
  expect(await own.explain(counting)).toHaveLength(1);
  expect(await clientOf(base).post('echo', { a: 1 })).toEqual({ a: 1 });
  await expect(clientOf(`${base}/late`).explain(counting)).rejects.toThrow(/before express\.json/);
});
