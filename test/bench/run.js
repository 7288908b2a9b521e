// usage: npm run bench -- [--only linked,keywords,...] [--rows N] [--keywords N] [--pause MS] [--scale N] [--reuse DIR]
//                        [--engine postgres|asterixdb|URL] [--datasets flights,sales] [--sides unhinted,hinted,duckdb,mosaic]
// --datasets and --sides narrow the linked charts. With --engine, the sections are linked and traces.
// VERBOSE=1 prints the times of single gestures and steps.
import { existsSync } from 'node:fs';
import { cpus, totalmem } from 'node:os';
import { parseArgs } from 'node:util';
import { keywordTrace, plainTraces } from './dashboard.js';
import { freshCopy, loadedFolder, tweetFiles } from './data.js';
import { againstEngine, ENGINE_SECTIONS } from './engines.js';
import {
  command,
  figure,
  folderBytes,
  megabytes,
  misses,
  report,
  schemaFile,
  startServer,
  timed,
} from './harness.js';
import { live, loads } from './ingest.js';
import { BOARDS, linkedCharts, SIDES } from './linked/index.js';
import { manyClients, scaleFigures, slices } from './load-tests.js';
import { FLIGHTS_FILE, openPlain } from './plain.js';
import { sqlpp } from './sqlpp.js';
import { subscriptions } from './subscriptions.js';
import { TWEETS } from './traces.js';

const TWEET_SECTIONS = {
  plain: plainTraces,
  keywords: keywordTrace,
  clients: manyClients,
  sqlpp,
  slices,
  live,
  subscriptions,
  loads,
};
const LINKED_ROWS = 3e6;
const MEMORY_CAP = 4 * 2 ** 30;
// What the defaults come to on a machine of that size.
const SMALL_MACHINE = ['--engine-memory', '2GB', '--view-memory', '1GB'];

const flags = Object.fromEntries(
  ['only', 'rows', 'keywords', 'pause', 'scale', 'reuse', 'engine', 'datasets', 'sides'].map((name) => [
    name,
    { type: 'string' },
  ]),
);
const { values } = parseArgs({ options: flags });
const options = {
  rows: Number(values.rows ?? (values.engine ? 1e6 : 1e7)),
  keywords: Number(values.keywords ?? (values.engine ? 3 : 20)),
  pause: Number(values.pause ?? 500),
};

/** The names that a flag lists, or else all. */
function chosen(flag, all) {
  const names = values[flag]?.split(',') ?? all;
  const unknown = names.find((name) => !all.includes(name));
  if (unknown !== undefined) throw new Error(`--${flag} takes ${all.join(', ')}, and not ${unknown}.`);
  return names;
}

/** A data folder with the datasets loaded and indexed, and no views. */
async function prepare(rows, serveFlags) {
  const dataDir = loadedFolder(rows, values.reuse);
  if (existsSync(dataDir)) return { dataDir, peak: 0 };
  const load = (name, ...files) =>
    command('load', ...files, '--dataset', name, '--schema', schemaFile(name), '--data-dir', dataDir);
  const loaded = await load(TWEETS.dataset, ...(await tweetFiles(rows)));
  const tableBytes = folderBytes(dataDir);
  const server = await startServer(dataDir, ...serveFlags);
  const indexed = await timed(() => server.untilIndexed(TWEETS.dataset, 'text'));
  const peak = Math.max(loaded.peak, server.peak());
  await server.stop();
  const perRow = (bytes) => `${figure(bytes / rows)} bytes a row`;
  report(
    `Load of ${rows} tweets`,
    `${figure(rows / (loaded.millis / 1000))} rows a second, ${perRow(tableBytes)}, peak ${megabytes(loaded.peak)}`,
  );
  report(
    'Word index',
    `ready after ${figure(indexed.millis / 1000)} s, ${perRow(folderBytes(dataDir) - tableBytes)}, peak ${megabytes(peak)}`,
  );
  await load('flights', FLIGHTS_FILE);
  return { dataDir, peak };
}

async function withContext(rows, serveFlags, use) {
  const prepared = await prepare(rows, serveFlags);
  const context = { options, peak: prepared.peak };
  context.stopServer = async () => {
    await context.server?.stop();
    context.server = undefined;
  };
  context.freshServer = async (...more) => {
    await context.stopServer();
    return (context.server = await startServer(freshCopy(prepared.dataDir), ...serveFlags, ...more));
  };
  try {
    return await use(context);
  } finally {
    await context.server?.stop();
  }
}

async function compareSizes(large) {
  const measure = (rows) =>
    withContext(rows, SMALL_MACHINE, async (context) => {
      const figures = await scaleFigures(context);
      return { ...figures, peak: Math.max(figures.peak, context.peak) };
    });
  const [base, scaled] = [await measure(options.rows), await measure(large)];
  for (const [name, key] of Object.entries({ 'later steps, no keyword': 'later', 'first frames': 'first' })) {
    const ratio = scaled[key] / base[key];
    report(
      `At ${large} rows, ${name}`,
      `${figure(scaled[key])} ms against ${figure(base[key])} ms, ${figure(ratio)}x`,
      ratio <= 2,
      '2x',
    );
  }
  report(
    `At ${large} rows, the first 66 of those steps`,
    `${figure(scaled.early)} ms against ${figure(base.early)} ms`,
  );
  report(`At ${large} rows, peak memory`, megabytes(scaled.peak), scaled.peak <= MEMORY_CAP, '4 GB');
}

async function runOnTweets(context, sections) {
  context.plain = await openPlain(options.rows, await tweetFiles(options.rows));
  await context.freshServer();
  for (const name of sections) {
    await TWEET_SECTIONS[name](context);
    if (name !== 'keywords') continue;
    const views = await context.server.views();
    const size = (storage) =>
      megabytes(views.filter((view) => view.storage === storage).reduce((sum, { bytes }) => sum + bytes, 0));
    report(
      'Views',
      `${views.length}, ${size('disk')} on disk and ${size('memory')} in memory; the server's peak ${megabytes(context.server.peak())}`,
    );
  }
}

async function runEmbedded(sections) {
  if (sections.includes('linked'))
    await linkedCharts({
      rows: Number(values.rows ?? LINKED_ROWS),
      pause: options.pause,
      reuse: values.reuse,
      datasets: chosen('datasets', Object.keys(BOARDS)),
      sides: chosen('sides', Object.keys(SIDES)),
    });
  const rest = sections.filter((name) => name in TWEET_SECTIONS);
  if (rest.length > 0) await withContext(options.rows, [], (context) => runOnTweets(context, rest));
}

console.log(
  `${cpus().length} cores of ${cpus()[0].model}, ${megabytes(totalmem())}, Node ${process.versions.node}; ${JSON.stringify(values)}`,
);
if (values.engine) await againstEngine(values.engine, chosen('only', Object.keys(ENGINE_SECTIONS)), options);
else if (values.scale) await compareSizes(Number(values.scale));
else await runEmbedded(chosen('only', ['linked', ...Object.keys(TWEET_SECTIONS)]));
console.log(misses.length > 0 ? `Missed: ${misses.join('; ')}` : 'Every target is met.');
process.exit(0);
