import { expect, test, vi } from 'vitest';
import { Planner } from '../../src/planner/planner.js';
import { count, open, where } from '../support/fixtures.js';
import { generator, loadPosts } from '../support/posts.js';
import { countQueriesAsTaking } from '../support/timing.js';

countQueriesAsTaking(10);

const { post, time } = generator(8);
const posts = Array.from({ length: 6000 }, (_, n) => post(n));
const chart = (since) => ({
  dataset: 'posts',
  filter: [where('at', '>', since)],
  group: { by: [{ field: 'shared' }], aggregate: [count] },
});

/** An instance whose memory answers the chart. */
async function brushed(options) {
  const dewberry = await open({ viewDiskBytes: 0, ...options });
  await loadPosts(dewberry, posts);
  for (let round = 0; round < 4; round++) await dewberry.query(chart(`200${round}-01-01`));
  await dewberry.settled();
  return dewberry;
}

test('a request whose dataset is gone is not rehearsed, and that is no error', async () => {
  const onError = vi.fn();
  const dewberry = await brushed({ onError });
  await dewberry.query(chart(time()));
  await dewberry.deregister('posts');
  await dewberry.settled();
  expect(onError).not.toHaveBeenCalled();
});

test('rehearsals show in no count, and end after a few requests', async () => {
  const dewberry = await brushed();
  const counts = async () => [dewberry.activity(), (await dewberry.views()).map(({ hits }) => hits)];
  const answered = vi.spyOn(Planner.prototype, 'answerAll');
  const rehearsed = [];
  for (let round = 0; round < 10; round++) {
    answered.mockClear();
    await dewberry.query(chart(time()));
    const before = await counts();
    await dewberry.settled();
    expect(await counts()).toEqual(before);
    rehearsed.push(answered.mock.calls.length > 1);
  }
  expect([rehearsed[0], rehearsed.at(-1)]).toEqual([true, false]);
});
