// usage: npm run bench -- [--only keywords,plain,...] [--rows N] [--keywords N] [--pause MS] [--scale N] [--reuse DIR]
//                        [--engine postgres|asterixdb|URL]
// APART=1 plays the dashboard traces with the client and the server on different cores.
import { cpSync, existsSync, fsyncSync, openSync, rmSync } from 'node:fs';
import { cpus, totalmem } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { keywordTrace, plainTraces } from './dashboard.js';
import { tweetFiles, workFolder } from './data.js';
import { againstEngine } from './engines.js';
import { command, figure, folderBytes, misses, report, schemaFile, startServer, timed } from './harness.js';
import { live, loads } from './ingest.js';
import { manyClients, scaleFigures, slices } from './load-tests.js';
import { againstMosaic } from './mosaic.js';
import { FLIGHTS_FILE, openPlain } from './plain.js';
import { sqlpp } from './sqlpp.js';
import { TWEETS } from './traces.js';

const SECTIONS = {
  plain: plainTraces,
  keywords: keywordTrace,
  clients: manyClients,
  mosaic: againstMosaic,
  sqlpp,
  slices,
  live,
  loads,
};
const MEMORY_CAP = 4 * 2 ** 30;
// What the defaults come to on a machine of that size.
const SMALL_MACHINE = ['--engine-memory', '2GB', '--view-memory', '1GB'];
const megabytes = (bytes) => `${Math.round(bytes / 2 ** 20)} MB`;

const flags = Object.fromEntries(
  ['only', 'rows', 'keywords', 'pause', 'scale', 'reuse', 'engine'].map((name) => [name, { type: 'string' }]),
);
const { values } = parseArgs({ options: flags });
const options = {
  rows: Number(values.rows ?? (values.engine ? 1e6 : 1e7)),
  keywords: Number(values.keywords ?? (values.engine ? 3 : 20)),
  pause: Number(values.pause ?? 500),
};

/** A data folder with the datasets loaded and indexed, and no views. */
async function prepare(rows, serveFlags) {
  const dataDir = values.reuse ? `${values.reuse}-${rows}` : join(workFolder(`loaded-${rows}`), 'data');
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
  const copy = join(workFolder('served'), 'data');
  const context = { options, peak: prepared.peak };
  context.stopServer = async () => {
    await context.server?.stop();
    context.server = undefined;
  };
  context.freshServer = async (...more) => {
    await context.stopServer();
    rmSync(copy, { recursive: true, force: true });
    cpSync(prepared.dataDir, copy, { recursive: true });
    // Otherwise the first commit would wait for the whole copy to reach the disk.
    fsyncSync(openSync(join(copy, 'store.duckdb'), 'r+'));
    return (context.server = await startServer(copy, ...serveFlags, ...more));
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

async function runSections(context) {
  context.plain = await openPlain(options.rows, await tweetFiles(options.rows));
  await context.freshServer();
  for (const name of values.only?.split(',') ?? Object.keys(SECTIONS)) {
    await SECTIONS[name](context);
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

console.log(
  `${cpus().length} cores of ${cpus()[0].model}, ${megabytes(totalmem())}, Node ${process.versions.node}; ${JSON.stringify(options)}`,
);
if (values.engine) await againstEngine(values.engine, options);
else if (values.scale) await compareSizes(Number(values.scale));
else await withContext(options.rows, [], runSections);
console.log(misses.length > 0 ? `Missed: ${misses.join('; ')}` : 'Every target is met.');
process.exit(0);
