import { afterEach, expect, test, vi } from 'vitest';
import { EmbeddedSnapshot } from '../../src/engines/embedded/snapshot.js';
import { EngineAccumulator } from '../../src/planner/slicing/accumulator.js';
import { apply, collect, count, open, where } from '../support/fixtures.js';
import { generator, loadPosts } from '../support/posts.js';

const { post } = generator(5);
const posts = Array.from({ length: 4000 }, (_, n) => post(n));
const [dewberry, plain] = [
  await open({ viewDiskBytes: 0, viewMemoryBytes: 0 }),
  await open({ views: false }),
];
for (const each of [dewberry, plain]) await loadPosts(each, posts);
afterEach(() => vi.restoreAllMocks());

let requests = 0;
const newRequest = () => ({
  dataset: 'posts',
  filter: [where('score', '>', -100 - requests++)],
  group: { by: [{ field: 'area.town' }], aggregate: [count, apply('median', 'score')] },
});
const sliced = (request, signal, option) =>
  dewberry.stream({ ...request, option: { sliceMillis: 1, ...option } }, { signal });
const runsIn = (slices) => new Set(slices.mock.contexts).size;

test('identical sliced requests read each slice once, and cannot alter the frames of one another', async () => {
  const [request, slices] = [newRequest(), vi.spyOn(EngineAccumulator.prototype, 'add')];
  const expected = await plain.query(request);
  const read = async () => {
    const progress = [];
    for await (const frame of sliced(request)) {
      progress.push(frame.progress);
      if (frame.progress === 1) expect(frame.results).toEqual(expected);
      frame.results[0] = [];
    }
    return progress;
  };
  for (const progress of await Promise.all([read(), read(), read()])) {
    expect(progress.length).toBeGreaterThan(1);
    expect(progress).toEqual([...new Set(progress)].sort((a, b) => a - b));
    expect(progress.at(-1)).toBe(1);
  }
  expect(runsIn(slices)).toBe(1);
});

test('a late request starts at the latest frame, and one that reads slowly holds up no other', async () => {
  const request = newRequest();
  const slow = sliced(request);
  const { value: first } = await slow.next();
  const late = await collect(sliced(request));
  expect(late[0]).toEqual(first);
  expect(late.at(-1).results).toEqual(await plain.query(request));
  expect(await collect(slow)).toEqual([late.at(-1)]);
});

test('the work goes on when the request that began it is cancelled, and ends with its last reader', async () => {
  const [request, leave] = [newRequest(), new AbortController()];
  const slices = vi.spyOn(EngineAccumulator.prototype, 'add');
  const [first, second] = [sliced(request, leave.signal), sliced(request)];
  await first.next();
  await second.next();
  const cancelled = first.next();
  leave.abort(new Error('gone'));
  await expect(cancelled).rejects.toThrow('gone');
  expect((await collect(second)).at(-1).results).toEqual(await plain.query(request));
  expect(runsIn(slices)).toBe(1);

  const [other, released] = [newRequest(), vi.spyOn(EmbeddedSnapshot.prototype, 'release')];
  const abandoned = sliced(other);
  await abandoned.next();
  const { snapshot } = slices.mock.contexts.at(-1).execution.planner;
  await abandoned.return();
  await vi.waitFor(() => expect(released.mock.contexts).toContain(snapshot));
  expect((await collect(sliced(other))).at(-1).results).toEqual(await plain.query(other));
});

test('a failure reaches every reader, and the next request starts afresh', async () => {
  const request = newRequest();
  const readers = [sliced(request), sliced(request)];
  for (const reader of readers) await reader.next();
  vi.spyOn(EngineAccumulator.prototype, 'add').mockRejectedValueOnce(new Error('broken'));
  for (const reader of readers) await expect(reader.next()).rejects.toThrow('broken');
  expect((await collect(sliced(request))).at(-1).results).toEqual(await plain.query(request));
});

test('a reader that stalls gives up its snapshot at the time limit', async () => {
  const strict = await open({ views: false, limits: { queryMillis: 1500 } });
  await loadPosts(strict, posts);
  const [slices, released] = [
    vi.spyOn(EngineAccumulator.prototype, 'add'),
    vi.spyOn(EmbeddedSnapshot.prototype, 'release'),
  ];
  const stalled = strict.stream({ dataset: 'posts', option: { sliceMillis: 1, returnDelta: true } });
  await stalled.next();
  const { snapshot } = slices.mock.contexts[0].execution.planner;
  await vi.waitFor(() => expect(released.mock.contexts).toContain(snapshot), { timeout: 20_000 });
  await expect(stalled.next()).rejects.toMatchObject({ code: 'timeout' });
});

test('deltas are not shared', async () => {
  const request = { ...newRequest(), group: { by: [{ field: 'shared' }], aggregate: [count] } };
  const counted = async () =>
    (await collect(sliced(request, undefined, { returnDelta: true })))
      .flatMap(({ results }) => results[0])
      .reduce((sum, row) => sum + row.count, 0);
  const early = sliced(request);
  await early.next();
  expect(await Promise.all([counted(), counted()])).toEqual([4000, 4000]);
  await early.return();
});

test('a request that follows a write does not join slices from before it', async () => {
  const request = newRequest();
  const [before, expected] = [sliced(request), await plain.query(request)];
  await before.next();
  for (const each of [dewberry, plain]) await each.upsert('posts', [post(4000)]);
  expect((await collect(sliced(request))).at(-1).results).toEqual(await plain.query(request));
  expect((await collect(before)).at(-1).results).toEqual(expected);
});
