import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { tableFromArrays, tableToIPC } from '@uwdata/flechette';
import { clauseInterval, Coordinator, makeClient, Selection } from '@uwdata/mosaic-core';
import { count, Query, sql } from '@uwdata/mosaic-sql';
import { Random } from '../../dist/demo/data/random.js';
import { WORDS } from '../../dist/demo/data/vocabulary.js';
import { play } from './dashboard.js';
import { figure, median, report, timed } from './harness.js';
import { session, TWEETS } from './traces.js';

const PIXELS = 800;
// Not among the keywords of the trace, so neither side has seen them.
const KEYWORDS = [undefined, WORDS[100], WORDS[1000], WORDS[10_000]];

/** Mosaic in this process, with pre-aggregation: the state and day charts under a time brush. */
async function brushWithMosaic(connection, steps, pause) {
  const statements = [];
  const connector = {
    async query({ type, sql: text }) {
      statements.push(text);
      const result = await connection.runAndReadAll(text);
      if (type !== 'arrow') return undefined;
      const columns = Object.entries(result.getColumnsObjectJS()).map(([name, values]) => [
        name,
        values.map(Number),
      ]);
      return tableToIPC(tableFromArrays(Object.fromEntries(columns)), { format: 'stream' });
    },
  };
  const coordinator = new Coordinator(connector, { logger: null });
  const selection = Selection.crossfilter();
  const words = steps[0].words.map((word) => sql`contains(words, ${`' ${word} '`})`);
  const clients = ['state', sql`date_trunc('day', create_at)`].map((key) =>
    makeClient({
      coordinator,
      selection,
      query: (filter) =>
        Query.from('tweets').select({ key, count: count() }).where(words, filter).groupby('key'),
    }),
  );
  await sleep(0);
  await Promise.all(clients.map((client) => client.pending));

  const source = {};
  const scale = {
    type: 'utc',
    domain: [new Date(TWEETS.span.start), new Date(TWEETS.span.end)],
    range: [0, PIXELS],
  };
  const times = [];
  for (const { range } of steps.slice(1)) {
    await sleep(pause);
    const move = async () => {
      selection.update(
        clauseInterval(
          'create_at',
          range.map((edge) => new Date(edge)),
          { source, scale, bin: 'floor' },
        ),
      );
      await selection.pending('value');
      await Promise.all(clients.map((client) => client.pending));
    };
    times.push((await timed(move)).millis);
  }
  assert.match(statements.at(-1), /preagg_/, 'Mosaic did not pre-aggregate.');
  return times;
}

export async function againstMosaic({ freshServer, plain, options }) {
  const server = await freshServer();
  const connection = await plain.instance.connect();
  const random = new Random(3);
  for (const keyword of KEYWORDS) {
    const steps = session(TWEETS, random, keyword).filter(
      ({ kind }) => kind === 'search' || kind === 'brush',
    );
    const ours = (await play(server, TWEETS, steps, options.pause, 2)).slice(1).map(({ millis }) => millis);
    await sleep(3000);
    const theirs = await brushWithMosaic(connection, steps, options.pause);
    for (const [move, pick, target] of [
      ['first move', ([first]) => first, 5],
      ['later moves', (times) => median(times.slice(1)), 1],
    ]) {
      const ratio = pick(theirs) / pick(ours);
      const details = `Dewberry ${figure(pick(ours))} ms, Mosaic ${figure(pick(theirs))} ms, ${figure(ratio)}x`;
      report(
        `Brush, ${keyword ? `keyword ${keyword}` : 'no keyword'}, ${move}`,
        details,
        ratio >= target,
        `${target}x`,
      );
    }
  }
}
