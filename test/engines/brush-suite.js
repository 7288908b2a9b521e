// Linked charts on a database server, from the engine's indexes and from columns in memory.
import { expect, test } from 'vitest';
import { apply, collect, count, open, schemaOf, where } from '../support/fixtures.js';

const NEVER = 3_600_000;
const RECORDS = 3000;
const SCHEMA = schemaOf({
  id: 'Number',
  at: 'Time',
  kind: 'String',
  fare: 'Number',
  tip: 'Number',
  spot: 'Point',
  note: 'Text',
});
const timeAt = (minutes) => new Date(Date.UTC(2022, 0, 1) + minutes * 60_000).toISOString();

const trip = (id) => ({
  id,
  at: timeAt(id * 7),
  kind: id % 23 ? `kind ${id % 5}` : null,
  fare: id % 19 ? (((id * 37) % 2000) - 100) / 100 : null,
  tip: (id % 9) / 10,
  spot: id % 29 ? [(((id * 13) % 300) - 150) / 100, ((id * 7) % 200) / 100] : null,
  note: ['heavy rain', 'light rain', 'sun'][id % 3],
});

/** For each field, its filter at a move. Most ends fall inside a bucket. */
const BRUSHES = {
  number: (move) => where('fare', 'inRange', 0.37 + move, 10 + move * 1.01),
  time: (move) => where('at', 'inRange', timeAt(100 + move * 411), timeAt(17_000 + move * 333)),
  category: (move) => where('kind', 'in', `kind ${move % 5}`, `kind ${(move + 2) % 5}`),
  box: (move) => where('spot', 'inRange', [-1.23 + move / 10, 0.1], [1.05, 1.5 + move / 20]),
};
const STANDING = { or: [where('note', 'contains', 'heavy'), { not: where('note', 'contains', 'rain') }] };
const GROUPS = [
  { by: [apply('bin', 'tip', 'tip', { scale: 0.2 })], aggregate: [count, apply('sum', 'fare')] },
  {
    by: [apply('interval', 'at', 'day', { unit: 'day' })],
    aggregate: [apply('avg', 'tip'), apply('max', 'fare')],
  },
];

export function brushSuite(emptyEngine) {
  /** Moves each brush before and after each write. The last move must be answered by a view named `prefix`…. */
  async function play(dataset, options, prefix) {
    const [engine, errors] = [await emptyEngine(), []];
    const dewberry = await open({
      engine,
      pollMillis: NEVER,
      onError: (error) => errors.push(error),
      ...options,
    });
    const plain = await open({ views: false });
    const late = [{ ...trip(5), id: 1500 }, trip(RECORDS), { ...trip(900), fare: 250.05, kind: 'new' }];
    const writes = [
      (each) =>
        each.upsert(
          dataset,
          Array.from({ length: RECORDS }, (_, id) => trip(id)),
          { schema: SCHEMA },
        ),
      (each) => each.upsert(dataset, late),
      (each) => each.delete(dataset, [where('fare', 'inRange', 5, 5.5)]),
    ];
    let move = 0;
    for (const write of writes) {
      expect(await write(dewberry)).toEqual(await write(plain));
      for (const [name, brush] of Object.entries(BRUSHES)) {
        const ask = async (at) => {
          const batch = GROUPS.map((group) => ({ dataset, filter: [STANDING, brush(at)], group }));
          const [{ results, trace }] = await collect(dewberry.stream({ batch, option: { trace: true } }));
          expect(results, `${name}, move ${at}`).toEqual(await plain.query({ batch }));
          return trace.views;
        };
        await ask(move);
        await ask(move + 1);
        await dewberry.settled();
        const views = await ask(move + 2);
        expect(
          views.filter((view) => view.startsWith(prefix)),
          `${name}: ${views}`,
        ).not.toEqual([]);
      }
      move += 3;
    }
    expect(errors).toEqual([]);
  }

  test(
    'brushes on a number, a time, a category and a map box read indexes that the engine built, around writes',
    () => play('indexed.trips', { thresholds: { indexRows: 1, serverRows: 0, valueBuckets: 16 } }, 'index-'),
    240_000,
  );

  test(
    'columns in memory give the answers of the records, around writes',
    () => play('cached.trips', {}, 'columns-'),
    240_000,
  );
}
