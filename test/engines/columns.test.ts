import { expect, test } from 'vitest';
import { lengthOf, valueAt } from '../../src/base/columns.js';
import { openEngine } from '../../src/engines/open.js';
import { Dewberry } from '../../src/index.js';
import { ascending, datasetNamed, path, scan, select } from '../../src/sqlpp/build.js';
import { atEnd, schemaOf, tempDir } from '../support/fixtures.js';

// DuckDB gives 2048 rows at a time, with a bit for each.
const LONE_NULLS = [0, 2047, 2048 + 63, 3 * 2048 + 2];

test('a lone unknown value is found wherever it lies in a result', async () => {
  const dataDir = tempDir();
  const records = Array.from({ length: 3 * 2048 + 3 }, (_, id) =>
    LONE_NULLS.includes(id) ? { id } : { id, whole: id, half: id + 0.5, name: `n${id % 7}` },
  );
  const dewberry = await Dewberry.open({ dataDir });
  const schema = schemaOf({ id: 'Number', whole: 'Number', half: 'Number', name: 'String' });
  await dewberry.upsert('d', records, { schema });
  await dewberry.close();

  const engine = await openEngine({ dataDir }, 0);
  const snapshot = await engine.snapshot();
  atEnd(() => (snapshot.release(), engine.close()));
  const names = ['whole', 'half', 'name'];
  const columns = await snapshot.columns(
    select(
      names.map((as) => ({ as, expr: path('r', as) })),
      { from: [scan(datasetNamed('d'), 'r')], orderBy: [ascending(path('r', 'id'))] },
    ),
  );
  for (const name of names) {
    const column = columns.get(name);
    const values = Array.from({ length: lengthOf(column) }, (_, row) => valueAt(column, row));
    expect(values).toEqual(records.map((record) => record[name] ?? null));
  }
});
