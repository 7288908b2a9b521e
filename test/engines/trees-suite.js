// What every engine must do with the trees that the middleware builds.
import { expect, test } from 'vitest';
import { isCoded, isLists, valueAt } from '../../src/base/columns.js';
import { array, ascending, call, datasetNamed, literal, object, op, path } from '../../src/sqlpp/build.js';
import { scan, select } from '../../src/sqlpp/build.js';
import { definitionOf, reading, store } from '../support/engine.js';
import { decimalSuite } from './decimal-suite.js';

const id = path('r', 'id');
const rowsOf = (dataset, where) => ({
  from: [scan(datasetNamed(dataset), 'r')],
  where,
  orderBy: [ascending(id)],
});

export function treesSuite(engine) {
  decimalSuite(engine);

  test('a column of pairs of numbers is lists, and one of points is not', async () => {
    const definition = definitionOf('pairs', { id: 'number', pair: ['number'], place: 'point' });
    await store(engine, definition, [{ id: 0, pair: [1, 2], place: [1, 2] }, { id: 1 }]);
    const outputs = ['pair', 'place'].map((as) => ({ as, expr: path('r', as) }));
    const columns = await reading(engine, (snapshot) => snapshot.columns(select(outputs, rowsOf('pairs'))));
    expect([isLists(columns.get('pair')), isCoded(columns.get('place'))]).toEqual([true, true]);
    for (const column of columns.values())
      expect([0, 1].map((row) => valueAt(column, row))).toEqual([[1, 2], null]);
  });

  test('a keyword search is a condition like any other, inside OR and NOT', async () => {
    const texts = ['Heavy rain', 'rainbow', 'snow, heavy', null, undefined, ''];
    const records = texts.map((text, id) => ({ id, ...(text !== undefined && { text }) }));
    await store(engine, definitionOf('weather', { id: 'number', text: 'text' }), records);
    const has = (...words) =>
      call('ftcontains', path('r', 'text'), array(words.map(literal)), object([['mode', literal('all')]]));
    const not = (condition) => op('NOT', call('if_missing_or_null', condition, literal(false)));
    const idsWhere = (where) =>
      reading(engine, (snapshot) => snapshot.query(select(id, rowsOf('weather', where))));
    expect(await idsWhere(op('OR', has('rain'), has('snow', 'heavy')))).toEqual([0, 2]);
    expect(await idsWhere(op('OR', has('rain'), op('=', id, literal(4))))).toEqual([0, 4]);
    expect(await idsWhere(not(has('heavy')))).toEqual([1, 3, 4, 5]);
    expect(await idsWhere(not(op('OR', has('rain', 'heavy'), not(has('heavy')))))).toEqual([2]);
  });
}
