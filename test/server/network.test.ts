// What stands between a client and the server: proxies, slow links and the habits of HTTP libraries.
import { once } from 'node:events';
import { Agent, createServer, request } from 'node:http';
import { connect as connectTcp, createServer as createTcpServer } from 'node:net';
import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';
import express from 'express';
import { expect, test, vi } from 'vitest';
import { WebSocket, WebSocketServer } from 'ws';
import { Client } from '../../src/client/node.js';
import { DewberryError, mount } from '../../src/index.js';
import { atEnd, count, datasetWith, open, total, where } from '../support/fixtures.js';
import { connect, listen, post } from '../support/server.js';

const dewberry = await open({ views: false });
// Wherever a piece ends, in one of the two texts it ends inside a character.
const records = ['', 'a'].map((start, id) => ({ id, s: start + '🙂'.repeat(250_000) }));
const { dataset } = await datasetWith(dewberry, { id: 'Number', s: 'String' }, records);
const [counting, listing] = [total(count), { select: { order: ['id'] } }].map((rest) => ({
  dataset,
  ...rest,
}));
const url = await listen(dewberry);

const H2C = { connection: 'Upgrade, HTTP2-Settings', upgrade: 'h2c', 'http2-settings': 'AAEAAEAA' };

async function send(to, body, options) {
  const sent = request(to, { method: body ? 'POST' : 'GET', ...options }).end(body && JSON.stringify(body));
  const [response] = await once(sent, 'response');
  return { status: response.statusCode, body: JSON.parse(await text(response)), isReused: sent.reusedSocket };
}

test('an offer to upgrade to HTTP/2 is passed over, on each request of a connection', async () => {
  const options = { headers: H2C, agent: new Agent({ keepAlive: true, maxSockets: 1 }) };
  const warn = vi.spyOn(process, 'emitWarning');
  expect(await send(`${url}/healthz`, undefined, options)).toMatchObject({ status: 200 });
  for (let i = 0; i < 15; i++) {
    const long = { ...counting, filter: [where('s', '!=', 'x'.repeat(i * 20_000))] };
    expect(await send(`${url}/berry`, long, options)).toEqual({
      status: 200,
      body: [[{ count: 2 }]],
      isReused: true,
    });
  }
  expect((await send(`${url}/ws`, undefined, options)).body.error).toBe('There is no route GET /ws.');
  expect(warn).not.toHaveBeenCalled();
  options.agent.destroy();
});

test('two mounts on one server leave no upgrade unanswered', async () => {
  const app = express().get('/own', (_, response) => response.json('mine'));
  const server = createServer(app).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const mounts = ['/a', '/b'].map((path) => mount(dewberry, app, server, { path }));
  atEnd(() => (server.close(), server.closeAllConnections()));
  const base = `http://127.0.0.1:${server.address().port}`;
  expect((await send(`${base}/b/berry`, counting, { headers: H2C })).body).toEqual([[{ count: 2 }]]);
  expect((await send(`${base}/own`, undefined, { headers: H2C })).body).toBe('mine');
  await expect(connect(base, '/c/ws')).rejects.toThrow('404');
  mounts[0].close();
  await connect(base, '/b/ws');
  mounts[1].close();
  expect(server.listenerCount('upgrade')).toBe(0);
});

test.each([
  [
    {
      'x-forwarded-proto': 'https, http',
      'x-forwarded-host': 'example.com:8443',
      'x-forwarded-prefix': '/data/',
    },
    'https://example.com:8443/data',
  ],
  [{ forwarded: 'for=192.0.2.1;Proto=https;host="example.com", proto=http' }, 'https://example.com'],
  [{ 'x-forwarded-proto': 'javascript', 'x-forwarded-host': 'a/b', 'x-forwarded-prefix': '@other' }, url],
])('a handle has the address that a proxy reports in %j', async (headers, base) => {
  const { body } = await send(`${url}/query/service`, { statement: '1', mode: 'deferred' }, { headers });
  expect(body.handle).toBe(`${base}/query/service/result/${body.requestID}`);
});

test('a request that may have written gets no status that has it sent again', async () => {
  const endless = 'FROM range(1, 100000) a, range(1, 100000) b SELECT VALUE count(*)';
  const statusOf = async (statement) => {
    const { status, body } = await post(`${url}/query/service`, { statement, timeout: '50ms' });
    return [status, body.code];
  };
  expect(await statusOf(endless)).toEqual([408, 'timeout']);
  expect(await statusOf(`CREATE DATAVERSE kept; ${endless}`)).toEqual([504, 'timeout']);

  // As a database server's own time limit does.
  const handle = () => Promise.reject(new DewberryError('timeout', 'Too slow.'));
  const moreRoutes = ['admin', 'reader'].map((role) => ({ method: 'post', path: `/${role}`, role, handle }));
  const other = await listen(dewberry, { moreRoutes });
  expect([(await post(`${other}/admin`, {})).status, (await post(`${other}/reader`, {})).status]).toEqual([
    504, 408,
  ]);
});

test('a quiet live response repeats its last frame', async () => {
  const ask = await datasetWith(dewberry, { id: 'Number' }, [{ id: 1 }]);
  const sent = request(`${await listen(dewberry, { heartbeatMillis: 20 })}/berry`, { method: 'POST' });
  sent.end(JSON.stringify({ dataset: ask.dataset, ...total(count), option: { continueSeconds: 600 } }));
  const counts = [];
  const [response] = await once(sent, 'response');
  for await (const line of createInterface({ input: response }).on('error', () => undefined)) {
    if (counts.push(JSON.parse(line)[0][0].count) === 3) await dewberry.upsert(ask.dataset, [{ id: 2 }]);
    if (counts.at(-3) === 2) break;
  }
  response.destroy();
  expect(counts.join('')).toMatch(/^1{3,}222$/);
});

/** A relay that passes on about 500 KB a second, each way. */
async function slowLinkTo(target) {
  const relay = createTcpServer((near) => {
    const far = connectTcp(new URL(target).port, '127.0.0.1');
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      const timer = setInterval(() => {
        const bytes = from.read(Math.min(5000, from.readableLength) || undefined);
        if (bytes) to.write(bytes);
      }, 10);
      from.on('error', () => undefined).on('close', () => (clearInterval(timer), to.destroy()));
      atEnd(() => from.destroy());
    }
  }).listen(0, '127.0.0.1');
  await once(relay, 'listening');
  atEnd(() => relay.close());
  return `http://127.0.0.1:${relay.address().port}`;
}

test('neither side takes a long message on a slow link for silence', async () => {
  const slow = await slowLinkTo(await listen(dewberry, { heartbeatMillis: 1500 }));
  const clients = [0, 1].map(() => new Client(slow, { patienceMillis: 1500 }));
  atEnd(() => clients.forEach((client) => client.close()));
  const plain = await connect(slow);
  plain.send(listing);
  const closed = once(plain.socket, 'close');
  const answers = await Promise.all([
    clients[0].query(listing),
    Promise.race([plain.next(), closed]),
    clients[1].query({ ...counting, filter: [where('s', '!=', 'x'.repeat(2e6))] }),
  ]);
  expect(answers).toEqual([[records], [records], [[{ count: 2 }]]]);
  plain.send({ ping: 1 });
  expect(await Promise.race([plain.next(), closed])).toEqual({ pong: 1 });
});

test('answers that go in pieces are not mixed with others', async () => {
  const client = new Client(url, { WebSocket });
  atEnd(() => client.close());
  const answers = await Promise.all([listing, counting, listing, counting].map((each) => client.query(each)));
  expect(answers).toEqual([[records], [[{ count: 2 }]], [records], [[{ count: 2 }]]]);
});

test('the client takes an answer of over 100 MiB in one message', async () => {
  const older = new WebSocketServer({ host: '127.0.0.1', port: 0 });
  await once(older, 'listening');
  older.on('connection', (socket) =>
    socket.once('message', (data) =>
      socket.send(JSON.stringify({ ...JSON.parse(data).transform.wrap, value: [[]] }).padEnd(101 << 20)),
    ),
  );
  const client = new Client(`http://127.0.0.1:${older.address().port}`);
  atEnd(() => (client.close(), older.close()));
  expect(await client.query(counting)).toEqual([[]]);
});

test('a reader that stalls on deltas is cut off at the time limit', async () => {
  const strict = await open({ views: false, limits: { queryMillis: 2000 } });
  const long = Array.from({ length: 3000 }, (_, id) => ({
    id,
    at: new Date(1e7 * id).toISOString(),
    s: 'x'.repeat(10_000),
  }));
  const { dataset } = await datasetWith(strict, { id: 'Number', at: 'Time', s: 'String' }, long);
  const to = await listen(strict);
  const body = JSON.stringify({ dataset, option: { sliceMillis: 1, returnDelta: true } });
  const [response] = await once(request(`${to}/berry`, { method: 'POST' }).end(body), 'response');
  const metrics = async () => (await fetch(`${to}/metrics`)).text();
  await vi.waitFor(async () => expect(await metrics()).toMatch(/outcome="timeout"/), {
    timeout: 20_000,
    interval: 200,
  });
  await expect(text(response)).rejects.toThrow('aborted');
});
