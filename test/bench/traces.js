// What a user does at a dashboard, and each step as a Dewberry request and as plain SQL.
import { Random } from '../../dist/demo/data/random.js';
import { TWEET_YEARS } from '../../dist/demo/data/tweets.js';
import { WORDS } from '../../dist/demo/data/vocabulary.js';

const BRUSHES = 10;
const iso = (time) => new Date(time).toISOString();
const count = [{ field: '*', apply: { name: 'count' }, as: 'count' }];
const countBy = (field, apply) => ({ group: { by: [{ field, apply, as: 'key' }], aggregate: count } });
const byDay = (field) => countBy(field, { name: 'interval', args: { unit: 'day' } });
const topFifty = { select: { order: ['-count', 'key'], limit: 50 } };
const sqlCount = (key, from, more = '1') =>
  `SELECT ${key} AS key, count(*) AS count FROM ${from} GROUP BY 1 ORDER BY ${more}`;

export const TWEETS = {
  dataset: 'twitter.ds_tweet',
  time: 'create_at',
  span: TWEET_YEARS,
  charts: ({ isDrilled }) => [
    countBy('geo', { name: 'level', args: { level: isDrilled ? 'county' : 'state' } }),
    byDay('create_at'),
    { unnest: [{ hashtags: 'tag' }], ...countBy('tag'), ...topFifty },
    { select: { order: ['-create_at', '-id'], limit: 10, field: ['id', 'create_at', 'text'] } },
  ],
  sql: ({ isDrilled }, where) => [
    sqlCount(isDrilled ? 'county' : 'state', `tweets ${where}`),
    sqlCount("date_trunc('day', create_at)", `tweets ${where}`),
    sqlCount('tag', `(SELECT unnest(hashtags) AS tag FROM tweets ${where})`, '2 DESC, 1 LIMIT 50'),
    `SELECT id, create_at, text FROM tweets ${where} ORDER BY create_at DESC, id DESC LIMIT 10`,
  ],
};

const FLIGHT_FIELDS = ['date', 'origin', 'destination', 'delay'];
export const FLIGHTS = {
  dataset: 'flights',
  time: 'date',
  span: { start: Date.UTC(2001, 0), end: Date.UTC(2001, 6) },
  charts: ({ isDrilled }) => [
    countBy(isDrilled ? 'distance' : 'origin'),
    byDay('date'),
    { ...countBy('destination'), ...topFifty },
    { select: { order: ['-date'], limit: 10, field: FLIGHT_FIELDS } },
  ],
  sql: ({ isDrilled }, where) => [
    sqlCount(isDrilled ? 'distance' : 'origin', `flights ${where}`),
    sqlCount("date_trunc('day', date)", `flights ${where}`),
    sqlCount('destination', `flights ${where}`, '2 DESC, 1 LIMIT 50'),
    `SELECT ${FLIGHT_FIELDS} FROM flights ${where} ORDER BY date DESC, 2, 3, 4 LIMIT 10`,
  ],
};

export function brush(random, { start, end }) {
  return [0, 0].map(() => start + Math.floor(random.next() * (end - start))).sort((a, b) => a - b);
}

/** From a word in one tweet of ten to one in fifty thousand, and four that come in bursts. */
export function keywords(howMany) {
  const topics = ['hurricane', 'zika', 'election', 'eclipse'].slice(0, howMany / 5);
  const ranked = howMany - topics.length;
  const words = Array.from(
    { length: ranked },
    (_, i) => WORDS[Math.round(9 * (49_000 / 9) ** (i / Math.max(1, ranked - 1)))],
  );
  const random = new Random(7);
  return [...words, ...topics]
    .map((word) => [random.next(), word])
    .sort()
    .map(([, word]) => word);
}

/** A search, ten brushes, a drill-down and, with a keyword, a second word. */
export function session(dashboard, random, keyword, isFirstVisit = true) {
  const words = keyword ? [keyword] : [];
  const brushes = Array.from({ length: BRUSHES }, () => ({
    kind: 'brush',
    words,
    range: brush(random, dashboard.span),
  }));
  const drill = { ...brushes.at(-1), kind: 'drill', isDrilled: true, range: brush(random, dashboard.span) };
  return [
    ...(isFirstVisit ? [{ kind: 'search', words }] : []),
    ...brushes,
    drill,
    ...(keyword ? [{ ...drill, kind: 'second word', words: [keyword, WORDS[20 + random.below(40)]] }] : []),
  ];
}

export function requestOf({ dataset, time, charts }, step) {
  const filter = [
    ...(step.words.length > 0 ? [{ field: 'text', relation: 'contains', values: step.words }] : []),
    ...(step.range ? [{ field: time, relation: 'inRange', values: step.range.map(iso) }] : []),
  ];
  return { batch: charts(step).map((chart) => ({ dataset, filter, ...chart })) };
}

export function statementsOf({ time, sql }, step) {
  const conditions = [
    ...(step.range?.map((edge, i) => `${time} ${i ? '<' : '>='} TIMESTAMP '${iso(edge).slice(0, -1)}'`) ??
      []),
    ...step.words.map((word) => `contains(words, ' ${word} ')`),
  ];
  return sql(step, conditions.length > 0 ? `WHERE ${conditions.join(' AND ')}` : '');
}
