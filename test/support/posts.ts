// Generated posts, and random queries over them that reach every clause. A seed fixes both.
import { Random } from '../../demo/data/random.js';
import { apply, count, schemaOf, total, where } from './fixtures.js';

export const POSTS = schemaOf({
  id: 'Number',
  at: 'Time',
  body: 'Text',
  tags: ['String'],
  spot: 'Point',
  score: 'Number',
  weight: 'Number',
  shared: 'Boolean',
  'area.region': 'Number',
  'area.town': 'String',
});
POSTS.dimension.push({
  name: 'place',
  datatype: 'Hierarchy',
  innerType: 'Number',
  levels: ['region', 'town'].map((level) => ({ level, field: `area.${level}` })),
});

export const REGIONS = schemaOf({ id: 'Number', label: 'String', size: 'Number' });
export const regions = [0, 1, 2, 3].map((id) => ({ id, label: `region ${id % 3}`, size: 10 * id }));

/** Thresholds under which a few thousand records take the paths of many millions. */
export const TINY = {
  blockRows: 256,
  loadRows: 2048,
  catchUpRows: 200,
  indexRows: 300,
  bucketRows: 48,
  valueBuckets: 70,
  sharedScanRows: 1000,
  partialRows: 100,
  viewMillis: 0,
};

const START = Date.UTC(2021, 1, 20);
const DAYS = 70;
const WORDS = [
  'fog',
  'Fog,',
  'foggy',
  'gale',
  'GALE',
  'hail',
  'naïve',
  'nai\u0308ve',
  'ΟΔΟΣ',
  'the',
  'the',
  'of',
  'of',
  'a',
];
const TAGS = ['red', 'Red', 'green', 'blue', "it's", null];

export function generator(seed) {
  const random = new Random(seed);
  const pick = (items) => random.pick(items);
  const perhaps = (chance, make) => (random.next() < chance ? make() : undefined);
  const several = (least, most, make) =>
    Array.from({ length: least + random.below(most - least + 1) }, (_, i) => make(i));
  const time = () => {
    const grain = pick([1, 1, 900_000, 86_400_000]);
    return new Date(START + Math.floor((random.next() * DAYS * 86_400_000) / grain) * grain).toISOString();
  };

  const post = (n) => ({
    id: 2n ** 60n + BigInt(n),
    at: time(),
    body: perhaps(0.95, () => several(1, 4, () => pick(WORDS)).join(' ')),
    tags: perhaps(0.7, () => several(0, 3, () => pick(TAGS))),
    spot: perhaps(0.6, () => [random.below(40) / 64 - 0.3, random.below(40) / 64]),
    score: random.below(60) - 20,
    weight: perhaps(0.8, () => random.below(400) / 16) ?? pick([null, undefined]),
    shared: random.next() < 0.4,
    area: perhaps(0.9, () => ({
      region: random.below(5),
      town: perhaps(0.8, () => pick(['Ash', 'Elm', 'Oak'])),
    })),
    extra: perhaps(0.2, () => ({ n })),
  });

  const tests = [
    () => where('body', 'contains', ...several(1, 2, () => pick(WORDS))),
    () => where('body', 'contains', pick(['fog', 'gale'])),
    () => where('area.region', 'in', ...several(1, 4, () => random.below(5))),
    () => where('score', pick(['<', '<=', '>', '>=', '=', '!=']), pick([-10, 0, 30])),
    () => where('area.town', pick(['=', '!=', 'startsWith', '~=']), pick(['Ash', 'oak'])),
    () => where('tags', 'contains', pick(['red', 'blue'])),
    () => where('shared', pick(['true', 'false'])),
    () => where(pick(['weight', 'area.town']), pick(['isNull', 'isNotNull'])),
    () => where('spot', 'inRange', [-0.1, 0.1], [0.2, 0.5]),
  ];
  const conditions = [
    ...tests,
    () => ({ not: pick(conditions)() }),
    () => ({ [pick(['or', 'or', 'and'])]: several(0, 2, () => pick(conditions)()) }),
  ];
  const range = () => perhaps(0.7, () => where('at', 'inRange', ...[time(), time()].sort()));

  const keys = [
    () => ({ field: pick(['area.region', 'area.town', 'shared']) }),
    () => apply('level', 'place', '', { level: pick(['region', 'town']) }),
    () => apply('interval', 'at', '', { unit: pick(['hour', 'day', 'week', 'month']), x: pick([1, 1, 3]) }),
    () =>
      apply('interval', 'at', '', {
        unit: pick(['hour', 'day']),
        timeZone: pick(['Europe/Berlin', 'Asia/Kathmandu']),
      }),
    () =>
      apply('bin', pick(['score', 'weight']), '', {
        scale: pick([10, 2.5, 0.3]),
        mode: pick(['floor', undefined]),
      }),
    () => apply('geoCellTenth', 'spot'),
  ];
  const aggregates = [
    () => apply(pick(['count', 'sum', 'min', 'max', 'avg']), pick(['score', 'weight'])),
    () => apply(pick(['sum', 'avg']), 'score'),
    () => apply(pick(['median', 'stddev', 'variance']), pick(['score', 'weight'])),
    () => pick([apply('sum', 'id'), apply('max', 'id'), apply('min', 'at'), apply('max', 'area.town')]),
    () => apply('distinctCount', pick(['score', 'tags', 'body'])),
    () => apply('topK', pick(['area.town', 'tags', 'body']), '', { k: 2 }),
  ];
  const named = (prefix, makers) => (i) => ({ ...pick(makers)(), as: prefix + i });
  const page = (...order) => ({ order, limit: 1 + random.below(8), offset: pick([0, 0, 2]) });
  const region = (key) => [
    {
      joinKey: [key],
      dataset: 'regions',
      lookupKey: ['id'],
      select: ['label', 'size'],
      as: ['label', 'size'],
    },
  ];
  const grouped = () => ({
    group: {
      by: several(1, 2, named('k', keys)),
      aggregate: [count, ...several(0, 2, named('a', aggregates))],
      having: perhaps(0.15, () => [where('count', '>=', 3)]),
    },
    select: perhaps(0.4, () => page(pick(['-count', 'count', '-k0']))),
  });
  const shapes = [
    grouped,
    grouped,
    grouped,
    () => ({
      unnest: [{ tags: 'tag' }],
      group: { by: [{ field: 'tag' }], aggregate: [count] },
      select: page('-count'),
    }),
    () => ({
      lookup: region('area.region'),
      group: { by: [{ field: 'label' }], aggregate: [apply('sum', 'size')] },
    }),
    () => ({ group: { by: [{ field: 'area.region', as: 'r' }], aggregate: [count], lookup: region('r') } }),
    () => ({
      append: [{ field: 'score', definition: 'abs(score) % 3', type: 'Number', as: 'third' }],
      group: { by: [{ field: 'third' }], aggregate: [count] },
    }),
    () => ({ select: { ...page('-at'), field: pick([undefined, ['id', 'body'], ['*']]) } }),
    () => ({
      select: {
        ...page(...pick([[], ['at'], ['-weight'], ['area.town', 'score']])),
        field: ['id', 'weight'],
      },
    }),
    () => total(pick([count, pick(aggregates)()])),
    () => ({ select: page('-score'), ...total(apply('avg', 'score')) }),
    () => ({ group: { by: [{ field: 'score' }], aggregate: [count] }, ...total(apply('median', 'count')) }),
  ];

  /** The same chart under another brush, each time that it is called. */
  const chart = () => {
    const [shape, filter] = [pick(shapes)(), several(0, 2, () => pick(conditions)())];
    return () => ({ dataset: 'posts', ...shape, filter: [range(), ...filter].filter(Boolean) });
  };

  const between = (value) => [value(), value()].sort((a, b) => (a < b ? -1 : 1));
  const brushes = {
    at: () => where('at', 'inRange', ...between(time)),
    score: () =>
      pick([where('score', 'inRange', ...between(() => random.below(70) - 25)), where('score', '!=', 0)]),
    weight: () => {
      const inside = where('weight', 'inRange', ...between(() => random.below(2600) / 100));
      return pick([inside, inside, { not: inside }, { or: [inside, where('weight', 'isNull')] }]);
    },
    'area.town': () => where('area.town', 'in', ...several(1, 2, () => pick(['Ash', 'Elm', 'Oak', 'Yew']))),
    shared: () => where('shared', pick(['true', 'false'])),
    tags: () => where('tags', 'contains', pick(TAGS.slice(0, -1))),
    spot: () => {
      const [xs, ys] = [between(() => random.below(45) / 64 - 0.3), between(() => random.below(45) / 64)];
      return where('spot', 'inRange', [xs[0], ys[0]], [xs[1], ys[1]]);
    },
  };
  /** Linked charts under standing filters. Each `move` has another brush on `field`. */
  const gesture = (field = pick(Object.keys(brushes))) => {
    const standing = several(0, 1, () => pick(conditions)());
    const charts = several(2, 3, () => ({ dataset: 'posts', ...pick(shapes)() }));
    const under = (filter) => ({ batch: charts.map((one) => ({ ...one, filter })) });
    return { field, before: under(standing), move: () => under([...standing, brushes[field]()]) };
  };
  return {
    random,
    time,
    post,
    chart,
    gesture,
    brushed: Object.keys(brushes),
    condition: () => pick(conditions)(),
    query: () => chart()(),
  };
}

export async function loadPosts(dewberry, posts) {
  await dewberry.upsert('regions', regions, { schema: REGIONS });
  await dewberry.upsert('posts', posts, { schema: POSTS });
}
