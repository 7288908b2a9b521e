import { expect, test } from 'vitest';
import { union } from '../../src/base/ranges.js';
import { allOf, ascending, call, datasetNamed, literal, op, path } from '../../src/sqlpp/build.js';
import { scan, select, variable } from '../../src/sqlpp/build.js';
import { definitionOf, openBareEngine, reading, store } from '../support/engine.js';

const engine = await openBareEngine();
const [id, serial] = [path('t', 'id'), variable('n')];
const numbered = (name) => ({ ...scan(datasetNamed(name), 't'), at: 'n' });
const recordOf = (id) => ({
  id,
  at: new Date(id * 60_000).toISOString(),
  text: `word${id % 1000}`,
  tags: ['a', 'b'],
});
const runsOf = (serials) => union(serials.map((start) => ({ start, end: start + 1 })));
const upTo = (count) => Array.from({ length: count }, (_, i) => i);

async function created(name, count) {
  const definition = definitionOf(name, { id: 'number', at: 'datetime', text: 'text', tags: ['string'] });
  const { serials } = await store(engine, definition, upTo(count).map(recordOf));
  expect(serials).toEqual({ added: [{ start: 0, end: count }], removed: [] });
  return (ids) => store(engine, definition, ids.map(recordOf));
}

test('AT names the serial number, through the word index, joins and unnests', async () => {
  const write = await created('notes', 100_000);
  while (await engine.upkeep(new AbortController().signal, false));
  await write([2007]);
  const query = select(
    { kind: 'array', items: [serial, path('other', 'id')] },
    {
      from: [
        numbered('notes'),
        { kind: 'leftJoin', expr: datasetNamed('notes'), as: 'other', on: op('=', path('other', 'id'), id) },
        { kind: 'unnest', expr: path('t', 'tags'), as: 'tag' },
      ],
      where: allOf([
        call('ftcontains', path('t', 'text'), literal('word7')),
        op('>=', serial, literal(99_000)),
        op('=', variable('tag'), literal('b')),
      ]),
      orderBy: [ascending(serial)],
    },
  );
  await reading(engine, async (snapshot) => {
    expect(snapshot.nextSerial('notes')).toBe(100_001);
    expect(snapshot.explain(query)).toEqual([expect.stringMatching(/^Uses the word index/)]);
    expect(await snapshot.query(query)).toEqual([
      [99_007, 99_007],
      [100_000, 2007],
    ]);
    const position = select(serial, {
      from: [{ ...numbered('notes'), expr: { kind: 'dataset', name: 'notes' } }],
    });
    expect(snapshot.prepare(position, () => undefined)).toBeUndefined();
  });
  const newest = select(call('max', serial), { from: [numbered('notes')] });
  expect(await engine.transact((transaction) => transaction.query(newest))).toEqual([100_000]);
});

test('a write gives the runs of serial numbers that it added and removed', async () => {
  const write = await created('few', 1000);
  expect((await write([3, 4, 9, 9, 700, 5000])).serials).toEqual({
    added: [{ start: 1000, end: 1005 }],
    removed: runsOf([3, 4, 9, 700]),
  });
  expect((await write([])).serials).toEqual({ added: [], removed: [] });
  const removedBy = async (remove) => {
    const { serials } = await engine.transact(remove);
    expect(serials.added).toEqual([]);
    return serials.removed;
  };
  const deleted = (where) => removedBy((transaction) => transaction.delete('few', 't', where));
  expect(await deleted(op('<', id, literal(8)))).toEqual(runsOf([0, 1, 2, 5, 6, 7, 1000, 1001]));
  expect(await deleted(op('<', id, literal(8)))).toEqual([]);
  expect(await deleted(op('BETWEEN', id, literal(100), literal(399)))).toEqual([{ start: 100, end: 400 }]);
  expect(await removedBy((transaction) => transaction.deleteSerials('few', [0, 20, 22, 23]))).toEqual(
    runsOf([20, 22, 23]),
  );
});

test.each([
  ['an upsert', 4096, false],
  ['an upsert', 4097, true],
  ['a delete', 4096, false],
  ['a delete', 9000, true],
])('%s of %i runs closes gaps: %s', async (kind, runs, isCoarse) => {
  const name = `many${runs}${kind.at(-1)}`;
  const write = await created(name, 2 * runs);
  const evens = upTo(runs).map((i) => 2 * i);
  const isEven = op('=', op('%', id, literal(2)), literal(0));
  const { serials } = await (kind === 'an upsert'
    ? write(evens)
    : engine.transact((transaction) => transaction.delete(name, 't', isEven)));
  const appended = kind === 'an upsert' ? [{ start: 2 * runs, end: 3 * runs }] : [];
  expect(serials.removed).toHaveLength(4096);
  expect(union([...serials.removed, ...runsOf(evens)])).toEqual(serials.removed);
  expect(serials.added).toEqual(isCoarse ? union([...serials.removed, ...appended]) : appended);
  if (!isCoarse) expect(serials.removed).toEqual(runsOf(evens));
});
