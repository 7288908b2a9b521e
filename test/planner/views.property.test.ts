import { expect, test } from 'vitest';
import { Dewberry } from '../../src/index.js';
import { atEnd, collect, open, rounded, tempDir } from '../support/fixtures.js';
import { generator, loadPosts, TINY } from '../support/posts.js';

const SIZE = 5500;

test('under random writes, evictions and restarts, views on disk change no answer', async () => {
  const { random, post, chart, condition } = generator(Number(process.env.SEED ?? 1));
  const errors = [];
  const dataDir = tempDir();
  const settings = { dataDir, thresholds: TINY, viewMemoryBytes: 0, onError: (error) => errors.push(error) };
  const reopen = (options) => Dewberry.open({ ...settings, ...options });
  let viewed = await reopen();
  atEnd(() => viewed.close());
  const plain = await open({ views: false });
  const onBoth = (act) => Promise.all([viewed, plain].map(act));
  const posts = Array.from({ length: SIZE }, (_, n) => post(n));
  await onBoth((dewberry) => loadPosts(dewberry, posts));

  const upsert = (dataset, records) => onBoth((dewberry) => dewberry.upsert(dataset, records));
  const restart = async (options, meanwhile) => {
    await viewed.close();
    viewed = await reopen(options);
    if (meanwhile) await meanwhile().then(() => restart());
  };
  const lateAndReplaced = () =>
    upsert(
      'posts',
      Array.from({ length: 1 + random.below(12) }, () => post(random.below(2 * SIZE))),
    );
  const events = [
    lateAndReplaced,
    () => upsert('posts', [{ ...post(3 * SIZE), at: '2021-06-01', score: 0.5 }]),
    () => restart(),
    () => {
      const filter = [condition(), { field: 'score', relation: '=', values: [random.below(20)] }];
      return onBoth((dewberry) => dewberry.delete('posts', filter));
    },
    () => upsert('regions', [{ id: random.below(5), label: 'moved', size: random.below(99) }]),
    () => restart({ views: false }, lateAndReplaced),
    () => restart({ viewDiskBytes: 150_000 }),
    lateAndReplaced,
  ];

  // Some charts have a list of the newest records beside them, which their views may help to find.
  const withNewest = (brush) => () => {
    const request = brush();
    const select = { order: ['-at', 'id'], limit: 5, field: [random.pick(['id', 'body', 'tags', 'weight'])] };
    return { batch: [request, { dataset: 'posts', filter: request.filter, select }] };
  };
  const charts = Array.from({ length: 14 }, (_, i) => (i % 3 === 0 ? withNewest(chart()) : chart()));
  const read = new Set();
  const ask = async () => {
    for (const request of charts.map((brush) => brush())) {
      const option = { sliceMillis: random.pick([0, 0, 0, 1]) };
      const [frames, expected] = await Promise.all([
        collect(viewed.stream({ ...request, option })),
        plain.query(request),
      ]);
      expect(rounded(frames.at(-1).results), JSON.stringify(request)).toEqual(rounded(expected));
    }
    for (const { kind, storage, hits } of await viewed.views()) if (hits > 0) read.add(`${kind} ${storage}`);
  };
  await ask();
  for (const event of events) {
    await viewed.settled();
    await ask();
    await event();
    await ask();
    charts[random.below(charts.length)] = chart();
  }
  expect([...read].sort()).toEqual(['rollup disk', 'subset disk']);
  expect(errors).toEqual([]);
});
