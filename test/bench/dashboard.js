import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { Random } from '../../dist/demo/data/random.js';
import { figure, median, quantile, report, timed } from './harness.js';
import { FLIGHTS, keywords, requestOf, session, statementsOf, TWEETS } from './traces.js';

const PLAIN_SESSIONS = 6;

/** Times each step at a WebSocket client, with a pause after each as a user would make. */
export async function play(server, dashboard, steps, pause) {
  const client = await server.connect();
  const played = [];
  for (const step of steps) {
    const request = requestOf(dashboard, step);
    played.push({ step, ...(await timed(() => client.ask(request))) });
    await sleep(pause);
  }
  client.close();
  if (process.env.VERBOSE)
    console.log(
      played
        .map(({ step, millis }) => `${step.kind === 'search' ? `\n${step.words}:` : ''} ${figure(millis)}`)
        .join(''),
    );
  return played;
}

export function stepsWithoutKeyword(dashboard, sessions = PLAIN_SESSIONS) {
  const random = new Random(2);
  return Array.from({ length: sessions }, (_, i) => session(dashboard, random, undefined, i === 0)).flat();
}

export async function compare(plain, dashboard, played, pause) {
  const { statements = statementsOf } = plain;
  await plain.step(statements(dashboard, played[0].step));
  for (const entry of played) {
    const { value, millis } = await timed(() => plain.step(statements(dashboard, entry.step)));
    assert.deepEqual(
      entry.value,
      plain.asJson(value),
      `The answers differ for ${JSON.stringify(entry.step)}`,
    );
    entry.plainMillis = millis;
    await sleep(pause);
  }
}

export function summarize(name, played, target, peer = 'DuckDB') {
  const [ours, theirs] = [played.map(({ millis }) => millis), played.map(({ plainMillis }) => plainMillis)];
  const spread = (times) => `${figure(median(times))} ms (p95 ${figure(quantile(times, 0.95))})`;
  const ratio = median(theirs) / median(ours);
  report(
    name,
    `Dewberry ${spread(ours)}, ${peer} ${spread(theirs)}, ${figure(ratio)}x over ${played.length} steps`,
    target && ratio >= target,
    target && `${target}x`,
  );
}

export const isLater = ({ step }) => step.kind !== 'search';

export async function keywordTrace({ server, plain, options }) {
  const random = new Random(1);
  const played = await play(
    server,
    TWEETS,
    keywords(options.keywords).flatMap((word) => session(TWEETS, random, word)),
    options.pause,
  );
  // A step takes plain DuckDB so long that a pause changes nothing.
  await compare(plain, TWEETS, played, 0);
  summarize(
    'Keyword never seen before',
    played.filter((entry) => !isLater(entry)),
    8,
  );
  summarize('Later steps, with a keyword', played.filter(isLater), 60);
  for (const kind of ['brush', 'drill', 'second word'])
    summarize(
      `  ${kind}`,
      played.filter(({ step }) => step.kind === kind),
    );
}

export async function plainTraces({ server, plain, options }) {
  for (const [name, dashboard] of Object.entries({ tweets: TWEETS, flights: FLIGHTS })) {
    const played = await play(server, dashboard, stepsWithoutKeyword(dashboard), options.pause);
    await compare(plain, dashboard, played, options.pause);
    summarize(`First step, no keyword, ${name}`, played.slice(0, 1));
    summarize(`Later steps, no keyword, ${name}`, played.filter(isLater), 10);
  }
}
