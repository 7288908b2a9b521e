import { spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { Random } from '../../demo/data/random.js';
import { apply, count, schemaOf, tempDir, total, where } from '../support/fixtures.js';
import { post, run, startServer, stop } from '../support/server.js';

const ROUNDS = 100;
const HOURS = 500;
const SCHEMA = schemaOf({ id: 'Number', at: 'Time', part: 'Number', value: 'Number', note: 'Text' });
const byPart = (...filter) => ({
  dataset: 'd',
  filter,
  group: { by: [{ field: 'part' }], aggregate: [count, apply('sum', 'value')] },
});
const QUERIES = [
  [byPart(), () => true],
  [byPart(where('note', 'contains', 'rare')), ({ note }) => note.startsWith('rare')],
];

function answerOf(records, passes) {
  const rows = Array.from({ length: 4 }, (_, part) => ({ part, count: 0, sum: 0 }));
  for (const record of records.values()) {
    if (!passes(record)) continue;
    rows[record.part].count++;
    rows[record.part].sum += record.value;
  }
  return rows.filter(({ count }) => count > 0);
}

test(`${ROUNDS} kills during writes, loads and view builds lose nothing acknowledged, and leave no wrong view`, async () => {
  const [random, dataDir] = [new Random(Number(process.env.SEED ?? 1)), tempDir()];
  const recordsOf = (howMany) =>
    Array.from({ length: howMany }, () => ({
      id: random.below(60_000),
      at: new Date(random.below(howMany > 100 ? HOURS : 5) * 3_600_000).toISOString(),
      part: random.below(4),
      value: 1 + random.below(1e6),
      note: `${random.below(20) ? 'usual' : 'rare'} words in a note`,
    }));
  const storing = (records) => (state) => records.forEach((record) => state.set(record.id, record));
  const writes = {
    upsert: (records = recordsOf(20)) => ['records', records, 'application/json', storing(records)],
    load: (records = recordsOf(25_000)) => {
      const lines = [Object.keys(records[0]), ...records.map(Object.values)].join('\n');
      return ['records', lines, 'text/csv', storing(records)];
    },
    delete: (from = random.below(60_000)) => [
      'delete',
      { filter: [where('id', 'inRange', from, from + 50)] },
      'application/json',
      (state) => Array.from({ length: 50 }, (_, i) => state.delete(from + i)),
    ],
  };

  const state = new Map();
  let inDoubt;
  const seen = { acknowledged: 0, brokenOff: 0, viewsRead: 0 };
  for (let round = 0; round <= ROUNDS; round++) {
    const { child, url } = await startServer(dataDir);
    if (round === 0) await post(`${url}/admin/register`, { dataset: 'd', schema: SCHEMA });
    const request = {
      batch: QUERIES.map(([query]) => query),
      option: { trace: true },
      transform: { wrap: {} },
    };
    const { value, trace } = (await post(`${url}/berry`, request)).body;
    const answersOf = (records) => QUERIES.map(([, passes]) => answerOf(records, passes));
    // A write that was not acknowledged is there whole, or not at all.
    if (inDoubt && JSON.stringify(value) !== JSON.stringify(answersOf(state))) inDoubt(state);
    expect(value, `round ${round}`).toEqual(answersOf(state));
    expect((await (await fetch(`${url}/datasets`)).json())[0].rowCount).toBe(state.size);
    seen.viewsRead += Math.min(1, trace.views.length);
    inDoubt = undefined;

    const kind = ['load', 'upsert', 'views', 'delete', 'views'][round % 5];
    let onAcknowledged;
    const acknowledged = new Promise((resolve) => (onAcknowledged = resolve));
    const work = async () => {
      if (kind === 'views') {
        const name = `v${round % 2}`;
        if (random.below(2)) await fetch(`${url}/admin/views/${name}`, { method: 'DELETE' });
        return post(`${url}/admin/views`, { name, query: QUERIES[round % 2][0] });
      }
      for (;;) {
        const [route, body, type, change] = writes[kind]();
        inDoubt = change;
        const reply = await post(`${url}/admin/datasets/d/${route}`, body, type);
        if (reply.status !== 200) return reply;
        change(state);
        inDoubt = undefined;
        seen.acknowledged++;
        onAcknowledged();
      }
    };
    const working = work().catch(() => undefined);
    // However slow the machine, these rounds have a write to lose.
    if (kind === 'upsert' || kind === 'delete') await Promise.race([acknowledged, working]);
    await sleep(random.below({ load: 1200, views: 250 }[kind] ?? 200));
    await stop(child, 'SIGKILL');
    expect((await working)?.status ?? 200).toBe(200);
    if (inDoubt) seen.brokenOff++;
  }
  console.log(seen);
  expect(Math.min(...Object.values(seen))).toBeGreaterThan(ROUNDS / 4);
}, 900_000);

// A limit on the size of files fails a write as a full disk does, and needs no privileges.
test.each([
  ['log', 3, 2000],
  ['store', 80, 60_000],
])(
  'a write that the %s has no room for is refused, and the data is kept',
  async (_, megabytes, batch) => {
    const dataDir = tempDir();
    const { child, url } = await startServer(dataDir);
    const limit = (bytes) =>
      expect(spawnSync('prlimit', [`--pid=${child.pid}`, `--fsize=${bytes}:`]).status).toBe(0);
    const counted = async (url) =>
      (await post(`${url}/berry`, { dataset: 'd', filter: [where('id', '>=', 0)], ...total(count) })).body;
    let stored = 0;
    const write = async () => {
      const records = Array.from({ length: batch }, (_, i) => ({
        id: stored + i,
        note: randomBytes(150).toString('base64'),
      }));
      const reply = await post(`${url}/admin/datasets/d/records`, records);
      if (reply.status === 200) stored += batch;
      return reply;
    };
    await post(`${url}/admin/register`, { dataset: 'd', schema: schemaOf({ id: 'Number', note: 'String' }) });
    limit(megabytes * 2 ** 20);
    let reply;
    for (let i = 0; i < 60 && (reply = await write()).status === 200; i++);
    expect(reply).toMatchObject({ status: 507, body: { code: 'disk_full' } });
    expect(stored).toBeGreaterThan(0);
    expect(JSON.stringify(await counted(url))).toBe(`[[{"count":${stored}}]]`);

    limit('unlimited');
    expect((await write()).status).toBe(200);
    await stop(child, 'SIGKILL');
    expect(await counted((await startServer(dataDir)).url)).toEqual([[{ count: stored }]]);
  },
  200_000,
);

test('a folder that is in use, or of a newer format, is refused', async () => {
  const [held, newer] = [tempDir(), tempDir()];
  await startServer(held);
  writeFileSync(join(newer, 'format.json'), '{"format": 99}');
  const refusalOf = (dataDir) => run(['serve', '--port', '0', '--data-dir', dataDir]);
  expect(await refusalOf(held)).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('held by another Dewberry'),
  });
  expect(await refusalOf(newer)).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('has format 99'),
  });
});

test('with the standard limits and a small heap, large requests are answered or refused, and the server lives', async () => {
  const env = { NODE_OPTIONS: '--max-old-space-size=400' };
  const { url } = await startServer(tempDir(), { env });
  const lines = Array.from({ length: 3000 }, (_, id) => `${id},${id % 300},${'long text '.repeat(200)}`);
  await post(`${url}/admin/datasets/d/records?infer`, `id,part,text\n${lines.join('\n')}`, 'text/csv');
  const [counting, ask] = [{ dataset: 'd', ...total(count) }, (body) => post(`${url}/berry`, body)];
  const ids = Array.from({ length: 200_000 }, (_, i) => 2 * i);
  expect((await ask({ ...counting, filter: [{ field: 'id', relation: 'in', values: ids }] })).body).toEqual([
    [{ count: 1500 }],
  ]);

  const lookup = ['a', 'b'].map((as) => ({
    joinKey: ['part'],
    dataset: 'd',
    lookupKey: ['part'],
    select: ['id'],
    as: [as],
  }));
  const large = [
    { dataset: 'd', lookup },
    '['.repeat(30e6),
    `{"filter": [${'{},'.repeat(10e6)}{}]}`,
    { ...counting, filter: Array(1e6).fill(1) },
    { ...counting, filter: Array(50_000).fill(where('id', '>', 1)) },
    { ...counting, append: [{ definition: `${'1+'.repeat(10e6)}1`, type: 'Number', as: 'x' }] },
    {
      ...counting,
      filter: [where('text', 'contains', Array.from({ length: 500_000 }, (_, i) => `w${i}`).join(' '))],
    },
  ];
  for (const [i, body] of large.entries())
    expect((await ask(body)).body.code, `request ${i}`).toMatch(/too_large|overloaded/);
  expect((await ask(counting)).body).toEqual([[{ count: 3000 }]]);
});
