import { expect, test } from 'vitest';
import { Dewberry } from '../../src/index.js';
import { atEnd, collect, open, rounded, tempDir, where } from '../support/fixtures.js';
import { generator, loadPosts, TINY } from '../support/posts.js';

const SIZE = 3000;
const SEED = Number(process.env.SEED ?? 1);

test('under random brushes, writes, evictions and restarts, memory changes no answer', async () => {
  const { random, post, gesture, brushed, condition } = generator(SEED);
  const errors = [];
  const settings = { dataDir: tempDir(), viewDiskBytes: 0, onError: (error) => errors.push(error) };
  const reopen = (options, more) =>
    Dewberry.open({ ...settings, ...options, thresholds: { ...TINY, ...more } });
  let held = await reopen();
  atEnd(() => held.close());
  const plain = await open({ views: false });
  const onBoth = (act) => Promise.all([held, plain].map(act));
  const upsert = (dataset, records) => onBoth((dewberry) => dewberry.upsert(dataset, records));
  const posts = (length, idOf) => Array.from({ length }, (_, n) => post(idOf(n)));
  const first = posts(SIZE, (n) => n);
  await onBoth((dewberry) => loadPosts(dewberry, first));

  const writes = [
    () =>
      upsert(
        'posts',
        posts(1 + random.below(3), () => random.below(SIZE)),
      ),
    () =>
      upsert(
        'posts',
        posts(1 + random.below(20), () => SIZE + random.below(9 * SIZE)),
      ),
    () => upsert('posts', [{ ...post(10 * SIZE), at: '2021-06-01', score: 99.5, area: { town: 'Yew' } }]),
    () =>
      upsert(
        'posts',
        posts(300, () => random.below(2 * SIZE)),
      ),
    () => upsert('regions', [{ id: random.below(5), label: 'moved', size: random.below(99) }]),
    () => {
      const filter = [condition(), where('score', '=', random.below(20))];
      return onBoth((dewberry) => dewberry.delete('posts', filter));
    },
  ];

  const paths = new Set();
  const ask = async (request) => {
    const option = { sliceMillis: random.pick([0, 0, 0, 1]), trace: true };
    const [frames, expected] = await Promise.all([
      collect(held.stream({ ...request, option })),
      plain.query(request),
    ]);
    expect(rounded(frames.at(-1).results), JSON.stringify(request)).toEqual(rounded(expected));
    const kinds = new Set(frames.at(-1).trace.views.map((name) => name.split('-')[0]));
    if (kinds.size > 0)
      paths.add(!kinds.has('index') ? 'scan' : kinds.has('columns') ? 'index' : 'engine index');
    if (frames.length > 1 && kinds.has('columns')) paths.add('slices');
    // An early frame is the exact answer over the time that it covers.
    const { results, timeInterval } = frames[0];
    if (frames.length === 1) return;
    const covered = where('at', '>=', new Date(timeInterval.start).toISOString());
    const batch = request.batch.map((query) => ({ ...query, filter: [...query.filter, covered] }));
    expect(rounded(results), JSON.stringify(batch)).toEqual(rounded(await plain.query({ batch })));
  };
  const play = async ({ field, before, move }) => {
    await ask(before);
    if (random.next() < 0.8) await ask(move()).then(() => held.settled());
    if (random.next() < 0.5) await held.prefetch(before, field);
    for (let moves = 0; moves < 4; moves++) {
      // A request that runs beside a write sees it whole or not at all, which the next one shows.
      if (moves === 2) await Promise.all([random.pick(writes)(), held.query(move())]);
      await ask(move());
    }
  };

  // The budgets hold everything, then one table at a time, and then only indexes that the engine builds.
  for (const [options, more] of [
    [],
    [{ viewMemoryBytes: 700_000 }, { graceMillis: 0 }],
    [{}, { passesToLoad: Infinity }],
  ]) {
    await held.close();
    held = await reopen(options, more);
    for (const field of brushed) await play(gesture(field));
    const bytes = (await held.views()).reduce((sum, view) => sum + view.bytes, 0);
    expect(bytes).toBeLessThanOrEqual(options?.viewMemoryBytes ?? Infinity);
  }
  expect([...paths].sort()).toEqual(['engine index', 'index', 'scan', 'slices']);
  expect(errors).toEqual([]);
});
