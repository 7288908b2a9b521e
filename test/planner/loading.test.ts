import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { Residents } from '../../src/planner/resident/residents.js';
import { ResidentRollup } from '../../src/planner/resident/rollup.js';
import { Router } from '../../src/planner/views/router.js';
import { count, open, where } from '../support/fixtures.js';
import { generator, loadPosts } from '../support/posts.js';
import { countQueriesAsTaking } from '../support/timing.js';

countQueriesAsTaking(10);

const { post, time } = generator(8);
const posts = Array.from({ length: 6000 }, (_, n) => post(n));
const plain = await open({ views: false });
await loadPosts(plain, posts);

const chart = (...filter) => ({
  dataset: 'posts',
  filter,
  group: { by: [{ field: 'shared' }], aggregate: [count] },
});
const brushed = () => chart(where('at', 'inRange', ...[time(), time()].sort()));
const { work } = Router.prototype;
const { load } = Residents.prototype;

// Each record counts as a thousand, so that these few take many steps.
beforeEach(() => {
  vi.spyOn(Router.prototype, 'work').mockImplementation(function (...args) {
    return 1000 * work.apply(this, args);
  });
});
afterEach(() => vi.restoreAllMocks());

/** Asks for the chart, and gives the steps that load its views. `alter` may change each before it runs. */
async function stepsOfLoading(alter) {
  const viewed = await open({ viewDiskBytes: 0 });
  await loadPosts(viewed, posts);
  await viewed.settled();
  const steps = [];
  vi.spyOn(Residents.prototype, 'load').mockImplementation(async function (builder, resident, step) {
    const outcome = await load.call(this, builder, resident, await alter(step, viewed, steps));
    const records = builder.records(resident.shape, step.ranges);
    steps.push({ isExact: resident.shape.grain === 1, outcome, records });
    return outcome;
  });
  for (let round = 0; round < 4; round++) await viewed.query(chart(where('at', '>', `200${round}-01-01`)));
  await viewed.settled();
  const request = brushed();
  const [{ reads }] = await viewed.explain(request);
  expect(new Set(reads.map(({ kind }) => kind))).toEqual(new Set(['memory']));
  expect(await viewed.query(request)).toEqual(await plain.query(request));
  return steps;
}

test('bins of a large dataset come before its exact times, and answers are exact between the steps', async () => {
  const answers = [];
  const steps = await stepsOfLoading(async (step, viewed) => {
    const request = brushed();
    if (answers.length < 8) answers.push([request, await viewed.query(request)]);
    return step;
  });
  expect(steps[0].isExact).toBe(false);
  expect(steps.at(-1).isExact).toBe(true);
  expect(answers.length).toBeGreaterThan(3);
  for (const [request, answer] of answers) expect(answer).toEqual(await plain.query(request));
});

test('a long step that meets far more rows than were promised is taken again, shorter', async () => {
  const hasOverflowed = ({ outcome }) => outcome === 'overflowed';
  const steps = await stepsOfLoading((step, _, before) =>
    before.at(-1)?.isExact && !before.some(hasOverflowed) ? { ...step, mostRows: 1 } : step,
  );
  const [overflowed, again] = steps.slice(steps.findIndex(hasOverflowed));
  expect([overflowed.outcome, again.outcome]).toEqual(['overflowed', 'held']);
  expect(again.records).toBeLessThan(overflowed.records / 2);
});

test('a write that lands while rows are being packed is in every later answer', async () => {
  const [viewed, twin] = [await open({ viewDiskBytes: 0 }), await open({ views: false })];
  await Promise.all([viewed, twin].map((dewberry) => loadPosts(dewberry, posts)));
  const { pack } = ResidentRollup.prototype;
  let writes = 0;
  vi.spyOn(ResidentRollup.prototype, 'pack').mockImplementation(function* (...args) {
    if (this.shape.grain === 1 && writes < 2) {
      // The first comes before any rows are held. After the second, a query makes the held ones catch up.
      const records = Array.from({ length: 300 }, (_, n) => post(10_000 + 1000 * writes + n));
      let hasLanded = false;
      void Promise.all([viewed, twin].map((dewberry) => dewberry.upsert('posts', records)))
        .then(() => viewed.query(chart()))
        .then(() => (hasLanded = true));
      while (!hasLanded) yield;
      writes++;
    }
    return yield* pack.apply(this, args);
  });
  for (let round = 0; round < 4; round++) await viewed.query(chart(where('at', '>', `200${round}-01-01`)));
  await vi.waitFor(() => expect(writes).toBe(2), { timeout: 20_000 });
  await viewed.settled();
  const request = chart(where('at', '>', '2005-01-01'));
  expect((await viewed.explain(request))[0].reads.map(({ kind }) => kind)).toContain('memory');
  expect(await viewed.query(request)).toEqual(await twin.query(request));
});
