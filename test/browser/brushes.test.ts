import { expect, test } from 'vitest';
import { Dewberry } from '../../src/index.js';
import { tempDir, where } from '../support/fixtures.js';
import { startServer } from '../support/server.js';
import { browser, eventually } from './browser.js';

const RECORDS = 3000;
const dataDir = tempDir();
const dewberry = await Dewberry.open({ dataDir });
const fields = { at: 'Time', kind: 'String', share: 'Number', place: 'Point' };
await dewberry.upsert(
  'readings',
  Array.from({ length: RECORDS }, (_, i) => ({
    at: new Date(Date.UTC(2024, 0) + i * i * 1000),
    kind: 'abc'[i % 3],
    // 0.3 to 2.3: divided by 0.1 in binary, both fall just short of a whole number.
    share: (3 + (i % 21)) / 10,
    place: [5 + (i % 97) / 10, 45 + (i % 53) / 10],
  })),
  {
    schema: {
      typeName: 'Reading',
      dimension: Object.entries(fields).map(([name, datatype]) => ({ name, datatype, isOptional: false })),
      measurement: [],
      primaryKey: [],
      timeField: 'at',
    },
  },
);
await dewberry.close();
const { url } = await startServer(dataDir);

/** A page whose messages are recorded. With `delay`, each answer reaches it that much later. */
async function openPage({ delay = 0, hasTouch = false } = {}) {
  const page = await browser.newPage({ viewport: { width: 1280, height: 1400 }, hasTouch });
  const sent = [];
  await page.routeWebSocket(/\/ws\b/, (socket) => {
    const server = socket.connectToServer();
    socket.onMessage((text) => (sent.push(JSON.parse(text)), server.send(text)));
    server.onMessage((text) => setTimeout(() => socket.send(text), delay));
  });
  const settled = () => page.locator('.total[aria-busy=false]').waitFor();
  await page.goto(url);
  await settled();
  const card = (name) => page.getByRole('region', { name });
  return {
    page,
    card,
    settled,
    hints: () => sent.filter(({ prefetch }) => prefetch),
    batches: () => sent.flatMap(({ batch }) => (batch ? [batch] : [])),
    /** Drags along a diagonal, and leaves the button down. */
    async drag(name, moves, afterMove = () => undefined) {
      const { x, y, width, height } = await card(name).locator('.brush').boundingBox();
      const moveTo = (share) => page.mouse.move(x + share * width, y + share * height);
      await moveTo(0.2);
      await page.mouse.down();
      for (let i = 1; i <= moves; i++) {
        await moveTo(0.2 + (0.6 * i) / moves);
        await afterMove(i);
      }
    },
  };
}

const keysOf = (batch) => batch.map(({ group }) => group?.by[0]?.field ?? (group ? 'totals' : 'records'));

test('entering a chart hints once, with the queries that it filters', async () => {
  const { page, card, settled, hints, batches, drag } = await openPage();
  await card('Top kind').getByRole('button', { name: /^a/ }).click();
  await settled();
  const standing = batches().at(-1);
  expect(keysOf(standing)).toEqual(['totals', 'at', 'place x', 'kind', 'share', 'records']);
  expect(standing[0].filter).toEqual([where('kind', 'in', 'a')]);

  for (const name of ['Records by share', 'Newest records', 'Records by share']) await card(name).hover();
  await drag('Records by share', 5);
  await page.mouse.up();
  await settled();
  expect(hints()).toEqual([
    { field: 'kind', prefetch: { batch: batches()[0].toSpliced(3, 1) } },
    { field: 'share', prefetch: { batch: standing.toSpliced(4, 1) } },
  ]);

  await page.getByLabel('Measure').selectOption('sum:share');
  await eventually(() => expect(hints()).toHaveLength(3));
  expect(hints()[2].prefetch.batch[0].group.aggregate[1].apply.name).toBe('sum');
  await page.close();
});

test('the focus and a touch hint too', async () => {
  const { page, card, hints } = await openPage({ hasTouch: true });
  await page.getByRole('slider', { name: 'Time, end' }).focus();
  await card('Map of place').getByRole('heading').tap();
  await eventually(() =>
    expect(hints().map(({ field, prefetch }) => [field, keysOf(prefetch.batch)])).toEqual([
      ['at', ['totals', 'place x', 'kind', 'share', 'records']],
      ['place', ['totals', 'at', 'kind', 'share', 'records']],
    ]),
  );
  await page.close();
});

test('brushes on numbers and maps end on short decimals', async () => {
  const { page, card, settled, batches, drag } = await openPage();
  const edge = (name) =>
    card('Records by share').getByRole('slider', { name }).getAttribute('aria-valuetext');
  expect([await edge('start'), await edge('end')]).toEqual(['0.3', '2.4']);
  for (const name of ['Records by share', 'Map of place']) {
    await drag(name, 12, settled);
    await page.mouse.up();
  }
  const ends = batches().flatMap(([{ filter }]) => filter.flatMap(({ values }) => values.flat()));
  expect(ends.length).toBeGreaterThan(50);
  expect(ends.filter((end) => !/^\d+(\.\d)?$/.test(end))).toEqual([]);
  await page.close();
});

test('every move of a drag is asked for and drawn', async () => {
  const { page, settled, batches, drag } = await openPage();
  const totals = new Set();
  await drag('(UTC)', 20, async (moves) => {
    await settled();
    expect(batches()).toHaveLength(1 + moves);
    totals.add(await page.locator('.total b').first().textContent());
  });
  expect(totals.size).toBe(20);
  await page.close();
});

test('answers slower than the pointer are still drawn during a drag, and the last move is answered', async () => {
  const { page, settled, batches, drag } = await openPage({ delay: 80 });
  const totals = new Set();
  await drag('(UTC)', 60, async () => totals.add(await page.locator('.total b').first().textContent()));
  await page.mouse.up();
  await settled();
  expect(totals.size).toBeGreaterThan(3);
  expect(batches().length).toBeLessThan(60);
  const [start, end] = batches().at(-1)[0].filter[0].values.map(Date.parse);
  expect((end - start) / (RECORDS * RECORDS * 1000)).toBeCloseTo(0.6, 1);
  await page.close();
});
