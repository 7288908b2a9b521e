import { once } from 'node:events';
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { gunzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { Database } from '../../src/engines/embedded/database.js';
import { FORMAT_VERSION } from '../../src/engines/embedded/folder.js';
import { openEngine } from '../../src/engines/open.js';
import { Dewberry } from '../../src/index.js';
import { migrateViews } from '../../src/planner/views/migration.js';
import { viewsIn } from '../../src/planner/views/view.js';
import { REDEFINED, sale, SINCE_FORMAT_2, UNCHANGED } from '../fixtures/sales.js';
import { atEnd, collect, open, rounded, tempDir } from '../support/fixtures.js';

const unpacked = (fixture, name, folder) => {
  writeFileSync(join(folder, name), gunzipSync(readFileSync(`test/fixtures/${fixture}/${name}.gz`)));
  return join(folder, name);
};

function folderOf(fixture) {
  const dataDir = tempDir();
  cpSync(`test/fixtures/${fixture}/format.json`, join(dataDir, 'format.json'));
  unpacked(fixture, 'store.duckdb', dataDir);
  return dataDir;
}

async function restoredFrom(fixture) {
  const dataDir = tempDir();
  await Dewberry.restore(unpacked(fixture, 'backup', tempDir()), dataDir);
  return dataDir;
}

const formatOf = (dataDir) => JSON.parse(readFileSync(join(dataDir, 'format.json'), 'utf8')).format;

async function using(opening, use) {
  const opened = await opening;
  return Promise.resolve(use(opened)).finally(() => opened.close());
}

const storedViews = (dataDir) => using(openEngine({ dataDir }, 0), viewsIn);
/** With views off, nothing is built. */
const upgrade = (dataDir) => using(Dewberry.open({ dataDir, views: false }), () => undefined);

async function expectViewsToAnswer(dataDir, fixture, queries) {
  const errors = [];
  const dewberry = await open({ dataDir, viewMemoryBytes: 0, onError: (error) => errors.push(error) });
  const plain = await open({ dataDir: folderOf(fixture), views: false });
  expect(await dewberry.datasets()).toMatchObject([{ dataset: 'shop.sales', rowCount: 6000 }]);
  for (const written of [[], [{ ...sale(7), id: 3000 }, sale(6000)]]) {
    for (const each of [dewberry, plain]) await each.upsert('shop.sales', written);
    await dewberry.settled();
    for (const [name, query] of Object.entries(queries)) {
      const [{ results, trace }] = await collect(dewberry.stream({ ...query, option: { trace: true } }));
      // A declaration's further views are numbered, as in `middle.2`.
      expect(
        trace.views.map((view) => view.split('.')[0]),
        name,
      ).toContain(name);
      expect(results[0], name).not.toEqual([]);
      expect(rounded(results), name).toEqual(rounded(await plain.query(query)));
    }
  }
  expect(errors).toEqual([]);
}

test.each([
  ['a folder', 'format-1-views', folderOf, {}],
  ['a backup', 'format-1-views', restoredFrom, {}],
  ['a folder', 'format-2', folderOf, SINCE_FORMAT_2],
  ['a backup', 'format-2', restoredFrom, SINCE_FORMAT_2],
])('the declared views in %s of %s answer their queries', async (_, fixture, dataDirOf, more) => {
  const dataDir = await dataDirOf(fixture);
  await expectViewsToAnswer(dataDir, fixture, { ...REDEFINED, ...UNCHANGED, ...more });
  expect(formatOf(dataDir)).toBe(FORMAT_VERSION);
});

test('only views whose definitions differ lose their rows, and only the automatic ones among those go', async () => {
  const dataDir = folderOf('format-1-views');
  const before = await storedViews(dataDir);
  await upgrade(dataDir);
  const after = new Map((await storedViews(dataDir)).map((view) => [view.name, view]));
  const fates = before.map((view) => {
    const { name, declaredAs, range, shape, segments } = view;
    expect(segments).not.toEqual([]);
    if (declaredAs in REDEFINED) expect(after.get(name)).toMatchObject({ declaredAs, range, segments: [] });
    else if (!shape.states?.some(({ kind }) => kind === 'sum')) expect(after.get(name)).toEqual(view);
    return declaredAs ? [] : after.has(name);
  });
  expect(fates.flat().sort()).toEqual([false, true]);
});

test('a folder of format 2 is not migrated again', async () => {
  const dataDir = folderOf('format-2');
  const before = await storedViews(dataDir);
  await upgrade(dataDir);
  expect(await storedViews(dataDir)).toEqual(before);
});

test('a migration that breaks off changes no view, and is done at the next start', async () => {
  const dataDir = folderOf('format-1-views');
  const before = await storedViews(dataDir);
  await using(openEngine({ dataDir }, 0), async (engine) => {
    const transact = (work) =>
      engine.transact((transaction) => work(transaction).then(() => Promise.reject(new Error('Cut off.'))));
    await expect(migrateViews({ metadata: engine.metadata, transact })).rejects.toThrow('Cut off.');
  });
  expect([formatOf(dataDir), await storedViews(dataDir)]).toEqual([FORMAT_VERSION, before]);
  await expectViewsToAnswer(dataDir, 'format-1-views', REDEFINED);
});

test('a start that is refused leaves a folder in its format', async () => {
  const dataDir = folderOf('format-1-views');
  const server = createServer((socket) => socket.destroy()).listen(0, '127.0.0.1');
  atEnd(() => server.close());
  await once(server, 'listening');
  const engine = `postgres://127.0.0.1:${server.address().port}/none`;
  await expect(Dewberry.open({ dataDir, engine })).rejects.toThrow(/belongs to/);
  expect(formatOf(dataDir)).toBe(1);
});

test('a declared view keeps its query, and declaring a migrated one again keeps its rows', async () => {
  const dataDir = folderOf('format-1-views');
  const named = async (name) => (await storedViews(dataDir)).find((view) => view.name === name);
  await using(Dewberry.open({ dataDir }), (dewberry) => dewberry.settled());
  const { segments } = await named('sums');
  const declaredViews = [{ name: 'sums', query: REDEFINED.sums }];
  await using(Dewberry.open({ dataDir, declaredViews }), () => undefined);
  expect(await named('sums')).toMatchObject({ query: JSON.parse(JSON.stringify(REDEFINED.sums)), segments });
});

test('a backup names its format, and one of a newer format is refused', async () => {
  const file = join(tempDir(), 'backup');
  writeFileSync(file, await buffer(await (await open()).backup()));
  await using(Database.open(file, {}), (database) =>
    database.using('writer', async (connection) => {
      expect(await connection.row('SELECT format FROM backup')).toEqual([FORMAT_VERSION]);
      await connection.run('UPDATE backup SET format = 99');
    }),
  );
  await expect(Dewberry.restore(file, tempDir())).rejects.toThrow(/has format 99/);
});
