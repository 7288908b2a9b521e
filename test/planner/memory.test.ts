import fc from 'fast-check';
import { describe, expect, test, vi } from 'vitest';
import { Random } from '../../demo/data/random.js';
import { codedTogether, columnOf } from '../../src/base/columns.js';
import { withPauses } from '../../src/base/pausable.js';
import { Connection } from '../../src/engines/embedded/database.js';
import { contenders, inOrder, upTo } from '../../src/planner/resident/ordering.js';
import { isAscending, Times } from '../../src/planner/resident/times.js';
import { apply, collect, count, open, schemaOf, total, where } from '../support/fixtures.js';
import { generator, loadPosts } from '../support/posts.js';
import { countQueriesAsTaking } from '../support/timing.js';

countQueriesAsTaking(10);

const opened = [];

async function openPair() {
  const pair = [await open(), await open({ views: false })];
  opened.push(...pair);
  return pair;
}

/** The spy sees every instance, so the background work of all must end first. */
async function selectsDuring(work) {
  await Promise.all(opened.map((dewberry) => dewberry.settled()));
  const run = vi.spyOn(Connection.prototype, 'run');
  try {
    await work();
    return run.mock.calls.map(([sql]) => sql).filter((sql) => /^SELECT/.test(sql));
  } finally {
    run.mockRestore();
  }
}

test('packed times are the times, and are searched as they would be', async () => {
  const gaps = fc.array(fc.nat(3), { maxLength: 400, size: 'max' });
  const unit = fc.constantFrom(1, 1000, 60_000, 86_400_001, 5e10);
  const property = fc.asyncProperty(gaps, unit, fc.nat(), async (steps, scale, pick) => {
    let time = -6e13 + 7;
    const given = steps.map((step) => (time += step * scale));
    const times = await withPauses(Times.of(Float64Array.from(given)));
    expect(given.map((_, row) => times.at(row))).toEqual(given);
    const sought = (given[pick % given.length] ?? 0) + (pick % 3) - 1;
    expect(times.firstAt(sought)).toBe(given.filter((other) => other < sought).length);
  });
  await fc.assert(property, { seed: 1, numRuns: 200 });
});

test('the steps of time that some rows lie in are the same, kept or searched for', async () => {
  const gaps = fc.array(fc.nat(3), { minLength: 1, maxLength: 600, size: 'max' });
  const property = fc.asyncProperty(
    gaps,
    fc.constantFrom(2, 200),
    fc.nat(),
    fc.nat(),
    async (steps, width, a, b) => {
      let time = -300;
      const given = steps.map((step) => (time += step));
      const [first, last] = [a, b].map((pick) => pick % given.length).sort((x, y) => x - y);
      const { starts, firsts } = (await withPauses(Times.of(Float64Array.from(given)))).steps(
        width,
        first,
        last + 1,
      );
      const startOf = (row) => starts[firsts.findLastIndex((other) => other <= row)];
      const expected = given.slice(first, last + 1).map((at) => Math.floor(at / width) * width);
      expect(expected.map((_, i) => startOf(first + i))).toEqual(expected);
      expect(starts).toHaveLength(new Set(expected).size);
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 200 });
});

test('sorting only the contenders gives the same first items as sorting all', () => {
  const keys = fc.array(fc.option(fc.integer({ min: -20, max: 20 })), { maxLength: 120, size: 'max' });
  const property = fc.property(keys, fc.constantFrom(1, -1), fc.nat(12), (column, sign, wanted) => {
    const first = (items) =>
      inOrder(items, [items.map((item) => column[item]), items], [sign, 1]).slice(0, wanted);
    const all = upTo(column.length);
    expect(first(contenders(all, column, sign, wanted))).toEqual(first(all));
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});

test('rows coded together have one code for each tuple', async () => {
  const small = fc.option(fc.integer({ min: -3, max: 300 }));
  const wide = fc.constantFrom(null, 0.5, -(2 ** 31), 2 ** 31, 2 ** 20);
  const other = fc.constantFrom(null, '', 'a', true, 1, 2n ** 60n);
  const property = fc.asyncProperty(
    fc.array(fc.tuple(small, wide, other), { size: 'medium' }),
    async (rows) => {
      const columns = await Promise.all(
        [0, 1, 2].map((i) => withPauses(columnOf(rows.map((row) => row[i])))),
      );
      const { codes, tuples } = await withPauses(codedTogether(columns, rows.length));
      expect([...codes].map((code) => tuples[code])).toEqual(rows.map((row) => [...row]));
      expect(tuples.length).toBe(new Set(rows.map((row) => fc.stringify(row))).size);
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 100 });
});

test('long columns come out the same across their runs, and other work goes on meanwhile', async () => {
  const length = 100_000;
  const rows = Array.from({ length }, (_, row) => [
    row === length - 1 ? 0.5 : row % 7,
    (row * 7919) % 70_001,
    row % 50_021,
  ]);
  const columns = [0, 1, 2].map((i) => Float64Array.from(rows, (row) => row[i]));
  let hadTurn = false;
  setImmediate(() => (hadTurn = true));
  const { codes, tuples } = await withPauses(codedTogether(columns, length));
  expect(hadTurn).toBe(true);
  expect(Array.from(codes, (code) => tuples[code]).join()).toBe(rows.join());

  // Only the last is not a whole minute.
  const millis = Float64Array.from(rows, (_, row) => 60_000 * row + (row === length - 1 ? 1 : 0));
  const times = await withPauses(Times.of(millis));
  expect(millis.findIndex((time, row) => times.at(row) !== time)).toBe(-1);
  expect(await withPauses(isAscending(millis))).toBe(true);
  millis[2 ** 15] = millis[2 ** 15 - 1] - 1;
  expect(await withPauses(isAscending(millis))).toBe(false);
});

describe('a dashboard over records that came out of order, with ties and no key', async () => {
  const random = new Random(9);
  const [start, minutes] = [Date.UTC(2022, 0), 60 * 1440];
  const time = (grain = 1) =>
    new Date(start + Math.floor(((random.next() * minutes) / grain) * 60_000) * grain).toISOString();
  const names = ['', 'a', 'a\0', 'twelve bytes', 'thirteen byte', 'thirteen bytf', 'ÄÖÜäöü', '\uFEFFa', null];
  const wholes = [0, -1, 2 ** 32, -(2 ** 53) + 1, 2 ** 53 - 1, 2n ** 53n + 1n, -(2n ** 63n), null];
  const record = () => ({
    at: time(600_000),
    name: random.pick(names),
    whole: random.pick(wholes),
    amount: random.next() < 0.9 ? random.below(4000) / 8 - 100 : null,
  });
  const schema = {
    ...schemaOf({ at: 'Time', name: 'String', whole: 'Number', amount: 'Number' }),
    primaryKey: [],
  };
  const [viewed, plain] = await openPair();
  const write = async (length) => {
    const records = Array.from({ length }, record);
    for (const dewberry of [viewed, plain]) await dewberry.upsert('sales', records, { schema });
  };
  const amounts = ['count', 'sum', 'min', 'max', 'avg'].map((name) => apply(name, 'amount', `${name}Amount`));
  const week = apply('interval', 'at', 'week', { unit: 'week', timeZone: 'Asia/Kathmandu' });
  const charts = [
    { group: { by: [{ field: 'name' }, { field: 'whole' }], aggregate: [count, ...amounts] } },
    {
      group: { by: [week, { field: 'name' }], aggregate: amounts },
      select: { order: ['-sumAmount'], limit: 3 },
    },
    { group: { by: [apply('interval', 'at', 'day', { unit: 'day' })], aggregate: [count] } },
    total(count),
    { select: { order: ['-at'], limit: 12, offset: 1, field: ['name', 'at', 'whole', 'amount'] } },
  ];
  const step = (...filter) => ({ batch: charts.map((chart) => ({ dataset: 'sales', filter, ...chart })) });
  const brushes = (length) =>
    Array.from({ length }, () => step(where('at', 'inRange', ...[time(), time()].sort())));
  const askAll = async (dewberry, requests) => {
    const answers = [];
    for (const request of requests) answers.push(await dewberry.query(request));
    return answers;
  };
  await write(16_000);
  await write(4000);

  async function expectFromMemory() {
    const requests = [...brushes(10), step(where('at', '<', '1999-01-01')), step(where('at', '>', time()))];
    const expected = await askAll(plain, requests);
    const ask = async () => expect(await askAll(viewed, requests)).toEqual(expected);
    expect(await selectsDuring(ask)).toEqual([]);
  }

  test('is answered with no statement', async () => {
    await askAll(viewed, [step(), ...brushes(3)]);
    await expectFromMemory();
  });

  test('sees late records at once, and then has them in memory too', async () => {
    await write(40);
    const requests = [step(), ...brushes(3)];
    expect(await askAll(viewed, requests)).toEqual(await askAll(plain, requests));
    await expectFromMemory();
  });

  test('does not take a field that hides the time for the time', async () => {
    const append = [{ definition: 'at + duration("P1D")', type: 'Time', as: 'at' }];
    const before = async (day, more) =>
      viewed.query({ dataset: 'sales', filter: [where('at', '<', day)], ...total(count), ...more });
    expect(await before('2022-01-10', { append })).toEqual(await before('2022-01-09'));
  });

  test('names a bad brush by its place among the filters', async () => {
    const request = step(where('name', '=', 'a'), where('at', '<', 'noon'));
    await expect(viewed.query(request)).rejects.toMatchObject({ path: 'batch[0].filter[1].values[0]' });
  });
});

describe('a brushed dashboard with a keyword', async () => {
  const { post, time } = generator(6);
  const posts = Array.from({ length: 6000 }, (_, n) => post(n));
  const [viewed, plain] = await openPair();
  const byLevel = (level) => ({
    group: { by: [apply('level', 'place', level, { level })], aggregate: [count] },
  });
  const newest = (...field) => ({ select: { order: ['-at', 'id'], limit: 7, offset: 2, field } });
  const fog = where('body', 'contains', 'fog');
  const brushed = (...charts) => {
    const filter = [fog, where('at', 'inRange', ...[time(), time()].sort())];
    return { batch: charts.map((chart) => ({ dataset: 'posts', filter, ...chart })) };
  };
  for (const dewberry of [viewed, plain]) await loadPosts(dewberry, posts);
  for (let brush = 0; brush < 8; brush++) await viewed.query(brushed(byLevel('region'), newest('id')));
  await viewed.settled();

  test('has the next level of a hierarchy in memory before it is asked for', async () => {
    const request = brushed(byLevel('town'));
    const expected = await plain.query(request);
    const ask = async () => expect(await viewed.query(request)).toEqual(expected);
    expect(await selectsDuring(ask)).toEqual([]);
  });

  test('knows from memory when the newest records are, whichever fields are listed', async () => {
    for (const field of ['body', 'score', 'tags', 'spot']) {
      const request = brushed(newest(field));
      const [{ results, trace }] = await collect(viewed.stream({ ...request, option: { trace: true } }));
      expect(results).toEqual(await plain.query(request));
      expect(trace.views).toContainEqual(expect.stringMatching(/^rollup-.*-memory$/));
    }
  });
});
