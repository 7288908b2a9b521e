// Linked charts and the dashboard traces on a database server, against hand-written queries sent straight to it.
import { join } from 'node:path';
import pg from 'pg';
import { Random } from '../../dist/demo/data/random.js';
import { parseJson } from '../../dist/src/base/json.js';
import { startCluster } from '../asterixdb/cluster.js';
import { startPostgres } from '../postgres/server.js';
import { compare, isLater, play, stepsWithoutKeyword, summarize } from './dashboard.js';
import { tweetFiles, workFolder } from './data.js';
import { command, figure, report, schemaFile, startServer, timed } from './harness.js';
import { checkAnswers } from './linked/answers.js';
import { COUNT, FLIGHTS } from './linked/boards.js';
import { statementsOf } from './linked/charts.js';
import { visit } from './linked/gestures.js';
import { load, playOnServer, SIDES } from './linked/index.js';
import { compareTimes, describe, play as playVisit } from './linked/play.js';
import { keywords, session, TWEETS } from './traces.js';

const TARGET = 20;
const NUMBER_BRUSHES = {
  ...FLIGHTS,
  rounds: [
    ['delay', 'distance'],
    ['distance', 'delay'],
    ['delay', 'distance'],
  ].map((picked) => ({ measure: COUNT, picked })),
};
const iso = (time) => new Date(time).toISOString();
const whereOf = (conditions) => (conditions.length > 0 ? `WHERE ${conditions.join(' AND ')}` : '');

async function directPostgres(url, table) {
  const pool = new pg.Pool({ connectionString: url, options: '-c timezone=UTC -c jit=off' });
  await pool.query('VACUUM ANALYZE');
  const [{ bytes }] = (await pool.query('SELECT pg_total_relation_size($1) AS bytes', [table])).rows;
  const asJson = (value, { dataTypeID }) =>
    value instanceof Date ? iso(value) : value && [20, 1700].includes(dataTypeID) ? parseJson(value) : value;
  return {
    name: 'PostgreSQL',
    bytes: Number(bytes),
    statements(_, { range = [], words, isDrilled }) {
      const rows = `twitter.ds_tweet ${whereOf([
        ...range.map((edge, i) => `create_at ${i ? '<' : '>='} '${iso(edge)}'`),
        ...words.map((word) => `text ILIKE '%${word}%' AND text ~* '\\m${word}\\M'`),
      ])}`;
      const counts = (key, from) => `SELECT ${key} AS key, count(*) AS count FROM ${from} GROUP BY 1`;
      return [
        `${counts(`"geo_tag.${isDrilled ? 'county' : 'state'}ID"`, rows)} ORDER BY 1`,
        `${counts("date_trunc('day', create_at)", rows)} ORDER BY 1`,
        `${counts('tag COLLATE "C"', `(SELECT unnest(hashtags) AS tag FROM ${rows}) AS tags`)} ORDER BY 2 DESC, 1 LIMIT 50`,
        `SELECT id, create_at, text FROM ${rows} ORDER BY create_at DESC, id DESC LIMIT 10`,
      ];
    },
    step: (statements) => Promise.all(statements.map((sql) => pool.query(sql))),
    asJson: (results) =>
      results.map(({ rows, fields }) =>
        rows.map((row) =>
          Object.fromEntries(fields.map((field) => [field.name, asJson(row[field.name], field)])),
        ),
      ),
    close: () => pool.end(),
  };
}

function directAsterixdb(url) {
  const service = new URL('/query/service', url.replace(/^asterixdb/, 'http'));
  const ask = async (statement) => {
    const response = await fetch(service, { method: 'POST', body: new URLSearchParams({ statement }) });
    const { results, errors } = parseJson(await response.text());
    if (errors) throw new Error(errors[0].msg);
    return results;
  };
  const asJson = (value) => (/^\d{4}-\d\d-\d\dT[\d:.]+$/.test(value) ? `${value}Z` : value);
  return {
    name: 'AsterixDB',
    statements(_, { range = [], words, isDrilled }) {
      // AsterixDB always takes the index on the time, which is slower than a scan for a wide range.
      const isWide = range[1] - range[0] > (TWEETS.span.end - TWEETS.span.start) / 5;
      const time = isWide ? 'if_null(t.create_at, null)' : 't.create_at';
      const where = whereOf([
        ...range.map((edge, i) => `${time} ${i ? '<' : '>='} datetime("${iso(edge)}")`),
        ...words.map((word) => `ftcontains(t.text, ["${word}"])`),
      ]);
      const counts = (key, more = '') =>
        `SELECT k AS \`key\`, count(*) AS \`count\` FROM twitter.ds_tweet t ${more} ${where} GROUP BY ${key} AS k`;
      const day =
        'get_interval_start_datetime(interval_bin(t.create_at, datetime("1990-01-01T00:00:00Z"), day_time_duration("P1D")))';
      return [
        `${counts(`t.geo_tag.${isDrilled ? 'county' : 'state'}ID`)} ORDER BY k`,
        `${counts(day)} ORDER BY k`,
        `${counts('tag', 'UNNEST t.hashtags tag')} ORDER BY \`count\` DESC, k LIMIT 50`,
        `SELECT t.id, t.create_at, t.text FROM twitter.ds_tweet t ${where} ORDER BY t.create_at DESC, t.id DESC LIMIT 10`,
      ];
    },
    step: (statements) => Promise.all(statements.map(ask)),
    asJson: (results) =>
      results.map((rows) =>
        rows.map((row) =>
          Object.fromEntries(Object.entries(row).map(([key, value]) => [key, asJson(value)])),
        ),
      ),
    close: () => undefined,
  };
}

/** `postgres` and `asterixdb` start a throwaway server. A URL must be that of an empty one. */
async function engineAt(choice) {
  if (choice === 'asterixdb') return startCluster({ heapMegabytes: 3072 });
  if (choice !== 'postgres') return { url: choice, stop: () => undefined };
  const server = await startPostgres();
  return { url: server.newDatabase(), stop: server.stop };
}

async function linked(url, { rows, pause }) {
  const board = NUMBER_BRUSHES;
  const name = `A brush on a number, ${rows} flights`;
  if (!url.startsWith('postgres'))
    return report(name, 'left out, since their SQL is not written for AsterixDB');
  const dataDir = join(workFolder('engine-linked'), 'data');
  await load(board, await board.file(rows), dataDir, '--engine', url);
  const direct = await directPostgres(url, board.dataset);
  const side = {
    move: (state) => direct.step(statementsOf(board, state)),
    rowsOf: direct.asJson,
    close: direct.close,
  };
  const theirs = await playVisit(side, visit(board), pause);
  describe(`${name}, ${direct.name}`, theirs);

  const server = await startServer(dataDir, '--engine', url, '--poll', '60s');
  const ours = await playOnServer(server, board, false, pause);
  describe(`${name}, ${SIDES.unhinted}`, ours);
  compareTimes(`${name}, against ${direct.name}`, ours, theirs, { later: TARGET });
  checkAnswers(name, ours, theirs);
}

async function traces(url, { rows, keywords: howMany, pause }) {
  const files = await tweetFiles(rows);
  const dataDir = join(workFolder('engine'), 'data');
  const { dataset } = TWEETS;
  const loaded = await command(
    'load',
    ...files,
    '--dataset',
    dataset,
    '--schema',
    schemaFile(dataset),
    '--data-dir',
    dataDir,
    '--engine',
    url,
  );
  const direct = await (url.startsWith('postgres') ? directPostgres : directAsterixdb)(url, dataset);
  const size = direct.bytes ? `, ${figure(direct.bytes / rows)} bytes a row` : '';
  report(`Load of ${rows} tweets`, `${figure(rows / (loaded.millis / 1000))} rows a second${size}`);

  const server = await startServer(dataDir, '--engine', url, '--poll', '60s');
  const poll = await timed(() =>
    server.post('/query/service', {
      statement: `SELECT count(*), min(t.create_at), max(t.create_at) FROM ${dataset} t`,
    }),
  );
  report('One poll', `${figure(poll.millis)} ms`);
  const random = new Random(1);
  const visits = {
    'no keyword': stepsWithoutKeyword(TWEETS),
    'with a keyword': keywords(howMany).flatMap((word) => session(TWEETS, random, word)),
  };
  const played = {};
  for (const [name, steps] of Object.entries(visits)) played[name] = await play(server, TWEETS, steps, pause);
  await server.stop();
  for (const [name, steps] of Object.entries(played)) {
    await compare(direct, TWEETS, steps, 0);
    summarize(
      `First steps, ${name}`,
      steps.filter((step) => !isLater(step)),
      undefined,
      direct.name,
    );
    summarize(`Later steps, ${name}`, steps.filter(isLater), TARGET, direct.name);
  }
  await direct.close();
}

export const ENGINE_SECTIONS = { linked, traces };

export async function againstEngine(choice, sections, options) {
  const { url, stop } = await engineAt(choice);
  try {
    for (const name of sections) await ENGINE_SECTIONS[name](url, options);
  } finally {
    await stop();
  }
}
