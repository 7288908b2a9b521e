import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { apply, count, datasetWith, open, schemaOf, tempDir, total, where } from '../support/fixtures.js';
import { connect, listen, post } from '../support/server.js';

const importDir = tempDir();
const dewberry = await open({ importDir });
const url = await listen(dewberry, { allowOrigins: ['null'] });
const at = '2021-01-01T00:00:00.000Z';

const schema = schemaOf({ id: 'Number', at: 'Time', zone: 'Number', body: 'Text' });
schema.dimension.push({
  name: 'geo',
  datatype: 'Hierarchy',
  innerType: 'Number',
  levels: [{ level: 'zone', field: 'zone' }],
});
await dewberry.upsert(
  'notes',
  [1, 2].map((id) => ({ id, at, zone: 10 * id, body: `word${id}` })),
  { schema },
);
const ask = async (clauses) => (await dewberry.query({ dataset: 'notes', ...clauses }))[0];
const counting = { dataset: 'notes', ...total(count) };

describe('requests', () => {
  test.each([
    { ...counting, batch: null, filter: null, select: null, transform: null, option: { sliceMillis: null } },
    { ...counting, filter: [{ ...where('id', '>', 0), apply: null }], estimable: null },
    { ...counting, option: { sliceMillis: -1, continueSeconds: -1, limit: 1 } },
    { batch: [{ ...counting, option: { sliceMillis: 5 }, transform: { wrap: { key: 'k' } } }] },
  ])('%j gets one plain answer', async (request) => {
    const client = await connect(url);
    client.send(request);
    client.send({ ping: 1 });
    expect([await client.next(), await client.next()]).toContainEqual([[{ count: 2 }]]);
  });

  test('null is no value for a required key, but is for an optional one of a registration', async () => {
    await expect(ask({ dataset: null })).rejects.toThrow('"dataset" is required');
    const registration = { dataset: 'plain', schema: schemaOf({ id: 'Number' }, { timeField: null }) };
    expect((await post(`${url}/admin/register`, registration)).status).toBe(200);
  });

  test('an empty batch gets an empty answer', async () => {
    expect((await post(`${url}/berry`, { batch: [] })).body).toEqual([]);
    const client = await connect(url);
    client.send({ batch: [], option: { sliceMillis: 5, continueSeconds: 100 } });
    expect(await client.untilDone()).toEqual([[]]);
  });

  test('a Hierarchy that is selected adds nothing', async () => {
    expect(await ask({ select: { field: ['geo', 'id'] } })).toEqual([{ id: 1 }, { id: 2 }]);
    expect(await ask({ select: { field: ['geo'] } })).toEqual([{}, {}]);
  });

  test('after one search, another query on its word is said to be cheap', async () => {
    const by = (field) => ({
      filter: [where('body', 'contains', 'word1')],
      group: { by: [{ field }], aggregate: [count] },
    });
    await ask(by('zone'));
    await dewberry.settled();
    const client = await connect(url, '/checkQuerySolvableByView');
    const poll = () => (client.send({ dataset: 'notes', ...by('id') }), client.next());
    await poll();
    await dewberry.settled();
    expect(await poll()).toEqual([true]);
  });

  test('a page opened from disk may read, where that is allowed, and may not write', async () => {
    const send = (to, path) =>
      fetch(to + path, { method: 'POST', headers: { origin: 'null' }, body: JSON.stringify(counting) });
    const read = await send(url, '/berry');
    expect([read.status, read.headers.get('access-control-allow-origin')]).toEqual([200, 'null']);
    expect((await send(url, '/admin/deregister')).status).toBe(403);
    expect((await send(await listen(dewberry), '/berry')).status).toBe(403);
  });
});

describe('a definition', () => {
  const defined = (definition, clauses = {}) =>
    ask({ append: [{ definition, type: 'Number', as: 'x' }], ...total(apply('max', 'x')), ...clauses });

  test('calls stored functions, as they are now, and names its record t', async () => {
    await dewberry.sqlpp(`CREATE DATAVERSE lib; USE lib;
      CREATE FUNCTION scaled(x) { 2 * x }; CREATE FUNCTION score(r) { scaled(r.zone) + 1 }`);
    expect(await defined('lib.score(t) + t.id')).toEqual([{ max: 43 }]);
    await dewberry.sqlpp('CREATE OR REPLACE FUNCTION lib.scaled(x) { 3 * x }');
    expect(await defined('lib.score(t) + t.id')).toEqual([{ max: 63 }]);
    await dewberry.sqlpp('DROP FUNCTION lib.scaled(x)');
    await expect(defined('lib.score(t) + t.id')).rejects.toThrow('scaled');
  });

  test.each([
    ['reads', 'len(notes)', /may read no dataset/],
    ['asks', '(SELECT VALUE 1 FROM notes)[0]', /no subquery/],
    ['loops', 'loops(x)', /calls itself/],
    ['grows', 'x + x + x + x', /too large/],
  ])('refuses a function that %s', async (name, body, message) => {
    await dewberry.sqlpp(`CREATE FUNCTION ${name}(x) { ${body} }`);
    await expect(defined(`${`${name}(`.repeat(20)}zone${')'.repeat(20)}`)).rejects.toThrow(message);
  });

  test('runs after the lookup whose field it needs', async () => {
    const { dataset } = await datasetWith(dewberry, { id: 'Number', size: 'Number' }, [{ id: 20, size: 4 }]);
    const lookup = [{ joinKey: ['zone'], dataset, lookupKey: ['id'], select: ['size'], as: ['size'] }];
    expect(await defined('zone / size', { lookup })).toEqual([{ max: 5 }]);
    await dewberry.settled();
    expect(await defined('zone / size', { lookup, filter: [where('id', '>', 0)] })).toEqual([{ max: 5 }]);
    await expect(defined('zone / sise', { lookup })).rejects.toMatchObject({ path: 'append[0].definition' });
  });
});

describe('scripts', () => {
  const box = [
    [1.5, 2.5],
    [3.5, 4.5],
  ];
  const record = `{"id": 1, "at": datetime("${at}"), "born": date("2001-02-03"), "place": {"box": rectangle("1.5,2.5 3.5,4.5")}}`;
  writeFileSync(join(importDir, 'boxes.adm'), record);
  const source = 'localfs (("path"="h://boxes.adm"), ("format"="adm"))';
  const WAYS = {
    insert: (name) => `INSERT INTO ${name} (${record})`,
    load: (name) => `LOAD DATASET ${name} USING ${source}`,
    feed: (name) =>
      `CREATE FEED ${name} USING ${source}; CONNECT FEED ${name} TO DATASET ${name}; START FEED ${name}; STOP FEED ${name}`,
  };
  const TYPES = { open: '', declared: ', born: date, place: {box: rectangle}?' };

  test.each([
    ['insert', 'before', 'open'],
    ['insert', 'after', 'open'],
    ['load', 'before', 'declared'],
    ['feed', 'before', 'declared'],
    ['feed', 'after', 'declared'],
  ])('a rectangle and a date keep their form: by %s, registered %s, of %s type', async (way, order, type) => {
    const dataset = `${way}_${order}`;
    await dewberry.sqlpp(
      `CREATE TYPE ${dataset} AS {id: int${TYPES[type]}}; CREATE DATASET ${dataset}(${dataset}) PRIMARY KEY id`,
    );
    const steps = [
      () =>
        dewberry.register({ dataset, schema: schemaOf({ id: 'Number', at: 'Time', 'place.box': 'String' }) }),
      () => dewberry.sqlpp(WAYS[way](dataset)),
    ];
    for (const step of order === 'before' ? steps : steps.reverse()) await step();
    await dewberry.upsert(dataset, [{ id: 2, at, place: null }]);
    // Later rounds read what the first ones had loaded into memory.
    for (const limit of [2, 3, 4]) {
      expect(await ask({ dataset, select: { field: ['*'], limit } })).toEqual([
        { id: 1, at, 'place.box': box },
        { id: 2, at },
      ]);
      await dewberry.settled();
    }
    expect(await ask({ dataset, select: { limit: 1 } })).toEqual([
      { id: 1, at, born: '2001-02-03', place: { box } },
    ]);
    expect(await dewberry.sqlpp(`SELECT VALUE spatial_area(place.box) FROM ${dataset} WHERE id = 1`)).toEqual(
      [4],
    );
    await expect(ask({ dataset, filter: [where('place.box', '=', 'a')] })).rejects.toThrow(
      'can only be selected',
    );
  });

  test('shapes come back from views and slices too, and outlast a second registration', async () => {
    const fields = { id: 'Number', at: 'Time', body: 'Text', 'place.box': 'String', edge: 'String' };
    const { dataset } = await datasetWith(dewberry, fields, []);
    const query = {
      dataset,
      filter: [where('body', 'contains', 'fog')],
      select: { field: ['id', 'place.box', 'edge'] },
    };
    await dewberry.createView({ name: 'boxes', query });
    await dewberry.settled();
    await dewberry.sqlpp(
      `INSERT INTO ${dataset} (object_concat(${record}, {"body": "fog", "edge": line("0,0 1,1")}))`,
    );
    await dewberry.settled();
    const rows = [
      {
        id: 1,
        'place.box': box,
        edge: [
          [0, 0],
          [1, 1],
        ],
      },
    ];
    expect(await ask(query)).toEqual(rows);
    expect((await dewberry.views()).find(({ name }) => name === 'boxes')).toMatchObject({ rows: 1 });
    const client = await connect(url);
    client.send({ ...query, option: { sliceMillis: 1 } });
    expect((await client.untilDone()).at(-1)).toEqual([rows]);
    await dewberry.deregister(dataset);
    await dewberry.register({ dataset, schema: schemaOf(fields) });
    expect(await ask(query)).toEqual(rows);
  });

  test('a stray shape does not take over a field of strings', async () => {
    const { dataset } = await datasetWith(dewberry, { id: 'Number', s: 'String' }, [{ id: 1, s: 'a' }]);
    const inserting = dewberry.sqlpp(`INSERT INTO ${dataset} ({"id": 2, "s": circle("1,2 3")})`);
    await expect(inserting).rejects.toThrow(/"s" must be/);
    expect(await ask({ dataset, filter: [where('s', '=', 'a')] })).toHaveLength(1);
  });

  test('a dataset that no statement made takes shapes too', async () => {
    const { dataset } = await datasetWith(dewberry, { id: 'Number', s: 'String' }, []);
    await dewberry.sqlpp(`INSERT INTO ${dataset} ({"id": 2, "s": circle("1,2 3")})`);
    expect(await ask({ dataset, select: { field: ['s'] } })).toEqual([{ s: [[1, 2], 3] }]);
  });

  test('the catalog can be queried', async () => {
    await dewberry.sqlpp('CREATE DATAVERSE shop; CREATE DATASET shop.orders PRIMARY KEY (id: int)');
    expect(await dewberry.sqlpp('USE Metadata; SELECT VALUE DataverseName FROM `Dataverse`')).toContain(
      'shop',
    );
    expect(
      await dewberry.sqlpp('SELECT VALUE d FROM Metadata.`Dataset` d WHERE d.DataverseName = "shop"'),
    ).toMatchObject([
      { DatasetName: 'orders', DatasetType: 'INTERNAL', InternalDetails: { PrimaryKey: [['id']] } },
    ]);
  });
});
