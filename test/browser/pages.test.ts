import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { afterEach, expect, test } from 'vitest';
import { DEMO_DATASETS, demoSchema } from '../../demo/data/datasets.js';
import { TweetGenerator } from '../../demo/data/tweets.js';
import { vegaFile } from '../../demo/data/vega.js';
import { Dewberry } from '../../src/index.js';
import { fileWith } from '../support/files.js';
import { apply, atEnd, count, tempDir, total, where } from '../support/fixtures.js';
import { post, startServer, stop } from '../support/server.js';
import { browser, eventually } from './browser.js';

const TWEETS = 'twitter.ds_tweet';
const dataDir = tempDir();
const dewberry = await Dewberry.open({ dataDir });
for (const { name, load } of DEMO_DATASETS) if (name !== TWEETS) await load(dewberry, () => undefined);
await dewberry.upsert(TWEETS, new TweetGenerator().history(60_000), { schema: demoSchema(TWEETS) });
await dewberry.close();
/** Another site, which is allowed under this name and not as localhost. */
const site = { html: '' };
const other = createServer((_, response) => response.setHeader('content-type', 'text/html').end(site.html));
await once(other.listen(0, '127.0.0.1'), 'listening');
atEnd(() => other.close());
site.url = `http://127.0.0.1:${other.address().port}`;
let server = await startServer(dataDir, '--demo', '--allow-origin', site.url);
const { url } = server;

const page = await browser.newPage({ viewport: { width: 1280, height: 900 } });
page.setDefaultTimeout(20_000);

let faults = [];
page.on('console', (message) => message.type() === 'error' && faults.push(message.text()));
page.on('pageerror', (error) => faults.push(error.message));
page.on(
  'request',
  (request) => request.url().startsWith(url) || faults.push(`Outside request: ${request.url()}`),
);
page.on(
  'websocket',
  (socket) =>
    socket.url().startsWith(url.replace('http', 'ws')) || faults.push(`Outside socket: ${socket.url()}`),
);
afterEach(() => expect(faults.splice(0)).toEqual([]));

const berry = async (query) => (await post(`${url}/berry`, query)).body[0];
const shown = (number) => number.toLocaleString('en-US', { maximumFractionDigits: 2 });
const card = (name) => page.getByRole('region', { name, exact: true });

async function visit(parameters) {
  await page.goto('about:blank');
  await page.goto(`${url}/#${new URLSearchParams(parameters)}`);
}

async function expectTotal(dataset, ...filter) {
  await eventually(async () => {
    const [{ count: records }] = await berry({ dataset, filter, ...total(count) });
    expect(await page.locator('.total[aria-busy=false] b').first().textContent()).toBe(shown(records));
  });
}

/** The page writes its address after a delay. A longer timer of its own ends later, however busy the page is. */
const addressWritten = () => page.evaluate(() => new Promise((resolve) => setTimeout(resolve, 300)));

/** The filter on a time field that the address holds. */
function brushedIn(field) {
  const { times } = new Map(
    JSON.parse(new URLSearchParams(new URL(page.url()).hash.slice(1)).get('where')),
  ).get(field);
  return where(field, 'inRange', ...times.map((time) => new Date(time).toISOString()));
}

async function drag(locator, [fromX, fromY], [toX, toY]) {
  await locator.scrollIntoViewIfNeeded();
  const { x, y, width, height } = await locator.boundingBox();
  await page.mouse.move(x + fromX * width, y + fromY * height);
  await page.mouse.down();
  await page.mouse.move(x + toX * width, y + toY * height, { steps: 25 });
  await page.mouse.up();
  await addressWritten();
}

/** Nothing may stick out of a phone's width. With SCREENSHOTS set to a folder, pictures go there. */
async function looksRight(name) {
  for (const [width, colorScheme] of [
    [390, 'dark'],
    [1280, 'light'],
  ]) {
    await page.setViewportSize({ width, height: 900 });
    await page.emulateMedia({ colorScheme });
    await eventually(async () =>
      expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBeLessThanOrEqual(width),
    );
    if (!process.env.SCREENSHOTS) continue;
    await page.waitForTimeout(400);
    await page.screenshot({ path: join(process.env.SCREENSHOTS, `${name}-${width}.png`), fullPage: true });
  }
}

test('search, brush and drill-down filter every chart, and the address holds them', async () => {
  await visit({ dataset: TWEETS });
  await expectTotal(TWEETS);
  await page.getByRole('searchbox').fill('hurricane');
  const search = where('text', 'contains', 'hurricane');
  await expectTotal(TWEETS, search);

  await drag(page.locator('.brush').first(), [0.36, 0.5], [0.72, 0.5]);
  const filter = [search, brushedIn('create_at')];
  await expectTotal(TWEETS, ...filter);
  const [tag] = await berry({
    dataset: TWEETS,
    filter,
    unnest: [{ hashtags: 'tag' }],
    group: { by: [{ field: 'tag' }], aggregate: [count] },
    select: { order: ['-count'], limit: 1 },
  });
  expect(await card('Top hashtags').getByRole('listitem').first().textContent()).toBe(
    tag.tag + shown(tag.count),
  );
  await looksRight('tweets');

  filter.push(where('geo_tag.stateID', '=', 48));
  const [{ count: inTexas }] = await berry({ dataset: TWEETS, filter, ...total(count) });
  await page.getByRole('switch', { name: 'Per capita' }).check();
  await page.getByRole('button', { name: `Texas: ${(inTexas / 278.62596).toPrecision(3)}` }).press('Enter');
  await expectTotal(TWEETS, ...filter);
  await page.getByRole('button', { name: /^Harris: / }).click();
  filter.push(where('geo_tag.countyID', '=', 48201));
  await expectTotal(TWEETS, ...filter);

  await addressWritten();
  await page.reload();
  await expectTotal(TWEETS, ...filter);
  await looksRight('counties');
});

test('a brush over the flights never shows the total of an earlier one', async () => {
  await visit({ dataset: 'flights' });
  await expectTotal('flights');
  await drag(page.locator('.brush').first(), [0.1, 0.5], [0.8, 0.5]);
  await page.evaluate(() => {
    window.totals = [];
    const note = () =>
      window.totals.push(
        document.querySelector('.total[aria-busy=false] b')?.textContent.replaceAll(',', ''),
      );
    new MutationObserver(note).observe(document.querySelector('.total'), {
      subtree: true,
      characterData: true,
      attributes: true,
    });
  });
  // The range only shrinks, so a total that grows would be an old one.
  await drag(page.locator('.brush').first(), [0.8, 0.5], [0.4, 0.5]);
  await expectTotal('flights', brushedIn('date'));
  const totals = (await page.evaluate(() => window.totals)).filter(Boolean).map(Number);
  expect(new Set(totals).size).toBeGreaterThan(0);
  expect(totals).toEqual(totals.toSorted((a, b) => b - a));

  await page.getByRole('slider', { name: 'Time, end' }).press('ArrowRight');
  await page.getByLabel('Measure').selectOption('avg:delay');
  await page.getByRole('button', { name: /O'Hare.*\(ORD\)/ }).press('Enter');
  await addressWritten();
  const filter = [brushedIn('date'), where('origin', '=', 'ORD')];
  await expectTotal('flights', ...filter);
  const [{ avg }] = await berry({ dataset: 'flights', filter, ...total(apply('avg', 'delay')) });
  expect(await page.locator('.total b').last().textContent()).toBe(shown(avg));
  await looksRight('flights');
});

test("a chart's request opens in the playground, which runs SQL++ too; views are listed", async () => {
  await visit({ dataset: 'flights' });
  await page.getByRole('link', { name: 'Open the request of Top origin' }).click();
  await eventually(async () => expect(await card('Rows').textContent()).toContain('ORD'));
  expect(await card('Translation').textContent()).toContain('GROUP BY');
  await looksRight('playground');
  await page.getByRole('button', { name: 'SQL++' }).click();
  await page.getByRole('textbox').fill('SELECT VALUE COUNT(*) FROM flights');
  await page.getByRole('textbox').press('Control+Enter');
  await eventually(async () => expect(await card('Rows').textContent()).toContain('3000000'));
  await page.getByRole('link', { name: 'Views' }).click();
  await eventually(async () => expect(await card('Views').textContent()).toContain('flights-by-origin'));
  await looksRight('views');
});

async function upload(file, name, records) {
  await visit({ page: 'datasets' });
  await page.locator('input[type=file]').setInputFiles(file);
  await page.getByRole('button', { name: `Load ${shown(records)} records` }).waitFor();
  expect(await card('Load a file').textContent()).toContain('time field');
  expect((await post(`${url}/berry`, { dataset: name })).status).toBe(404);
  await looksRight(`upload-${name}`);
  await page.getByRole('button', { name: `Load ${shown(records)} records` }).click();
  await page.getByRole('link', { name: 'Open its dashboard' }).click();
  await expectTotal(name);
}

test.each([
  ['earthquakes.json', 'earthquakes', 1707],
  ['seattle-weather.csv', 'seattle-weather', 1461],
])('%s shows its schema, loads and gets a dashboard', async (file, name, records) => {
  await upload(vegaFile(file), name, records);
  await looksRight(name);
});

test('markup in records and field names stays text', async () => {
  const markup = '<img src=x onerror=alert(1)>';
  await upload(
    fileWith('marked.csv', `day,<b>kind</b>,<i>size</i>\n2020-01-01,${markup},1\n2020-01-02,plain,5\n`),
    'marked',
    2,
  );
  await card('Top <b>kind</b>').getByRole('button', { name: markup }).click();
  await expectTotal('marked', where('<b>kind</b>', '=', markup));
  expect(await card('Newest records').textContent()).toContain(markup);
  expect(await page.locator('main img, main h2 *, main th *').count()).toBe(0);
});

test("the guide's page draws its chart", async () => {
  const guide = readFileSync('docs/guide.md', 'utf8');
  await post(`${url}/admin/datasets/trips/records?infer`, /<<'END'\n([^]*?)END/.exec(guide)[1], 'text/csv');
  const own = await browser.newPage();
  site.html = /```html\n([^]*?)```/.exec(guide)[1].replaceAll('http://127.0.0.1:9000', url);
  await own.goto(site.url);
  await eventually(async () =>
    expect(await own.locator('p').allTextContents()).toEqual([' Harbour: 2', ' Station: 1']),
  );
  await own.close();
});

test('a page on a site that is not allowed can neither read nor write', async () => {
  const own = await browser.newPage();
  site.html = `<form method="post" action="${url}/query/service"><input name="statement" value="DROP DATASET airports"></form>`;
  await own.goto(site.url.replace('127.0.0.1', 'localhost'));
  const outcomes = await own.evaluate(
    (url) =>
      Promise.all([
        fetch(`${url}/datasets`).then(
          () => 'read',
          () => 'refused',
        ),
        new Promise((resolve) =>
          Object.assign(new WebSocket(`${url.replace('http', 'ws')}/ws`), {
            onopen: () => resolve('open'),
            onerror: () => resolve('refused'),
          }),
        ),
      ]),
    url,
  );
  expect(outcomes).toEqual(['refused', 'refused']);
  const [response] = await Promise.all([
    own.waitForResponse(/service/),
    own.evaluate(() => document.forms[0].submit()),
  ]);
  expect(response.status()).toBe(403);
  expect(await berry({ dataset: 'airports', select: { limit: 1 } })).toHaveLength(1);
  await own.close();
});

test('with tokens on, the pages ask for the one that they need', async () => {
  const folder = tempDir();
  const stored = await Dewberry.open({ dataDir: folder });
  await stored.upsert(TWEETS, new TweetGenerator().history(1234), { schema: demoSchema(TWEETS) });
  await stored.close();
  const own = await browser.newPage();
  await own.goto((await startServer(folder, '--admin-token', 'writes', '--query-token', 'reads')).url);
  const enter = async (problem, token) => {
    await own.getByRole('alert').filter({ hasText: problem }).waitFor();
    await own.getByLabel('Token').fill(token);
    await own.getByRole('button', { name: 'Use this token' }).click();
  };
  await enter('needs the query token', 'wrong');
  await enter('got another', 'reads');
  await own.locator('.total', { hasText: '1,234' }).waitFor();
  await own.getByRole('link', { name: 'Views' }).click();
  const listed = own.waitForResponse((response) => response.url().endsWith('admin/views') && response.ok());
  await enter('needs the admin token', 'writes');
  await listed;
  expect(await own.getByRole('alert').count()).toBe(0);
  await own.close();
});

test('live figures move with writes, and go on after the server restarts', async () => {
  await visit({ dataset: TWEETS });
  await expectTotal(TWEETS);
  await page.getByRole('switch', { name: 'Live' }).check();
  const trickle = page.getByRole('switch', { name: 'Add generated records' });
  await trickle.check();
  await eventually(async () => expect(await page.locator('.total b').textContent()).not.toBe('60,000'));
  await trickle.uncheck();
  await expectTotal(TWEETS);

  await stop(server.child);
  await page.getByText('The server cannot be reached').waitFor();
  await looksRight('disconnected');
  server = await startServer(dataDir, '--demo', '--port', new URL(url).port);
  await post(`${url}/demo/trickle`, {});
  await expectTotal(TWEETS);
  await page.getByText('The server cannot be reached').waitFor({ state: 'detached' });
  // The browser itself reports each attempt that it made while the server was down.
  faults = faults.filter((fault) => !/ERR_CONNECTION_REFUSED/.test(fault));
});
