import { expect, test } from 'vitest';
import { open } from '../support/fixtures.js';

const dewberry = await open();
await dewberry.sqlpp(
  'CREATE TYPE T AS { id: int }; CREATE DATASET one(T) PRIMARY KEY id; INSERT INTO one {"id": 1}',
);

// `$` marks an argument that is hidden from constant folding, so that an engine computes the call where it can.
const CASES = [
  ['$1 IS DISTINCT FROM "1"', true],
  ['$NULL IS DISTINCT FROM MISSING', true],
  ['$1 IS DISTINCT FROM 1.0', false],
  ['greatest($1, NULL, MISSING, 0)', 1],
  ['least($NULL, MISSING) IS NULL', true],
  ['greatest($1, "a")', null],
  ['to_string(greatest($7, 2.5))', '7.0'],
  ['from_base($"-fF", 16)', -255],
  ['from_base($"1y2p0ij32e8e7", 36)', 2n ** 63n - 1n],
  [
    '[from_base($"1y2p0ij32e8e8", 36), from_base("2", 2), from_base("", 2), from_base("1", 37)]',
    [null, null, null, null],
  ],
  [
    '[split($"", ""), split($"", ","), split($"a,", ","), split($"a🙂", "")]',
    [[], [''], ['a', ''], ['a', '🙂']],
  ],
  ['[replace($"", "", "a"), replace($"b", "", "a")]', ['a', 'ab']],
  [
    '[replace($"aaa", "a", "b", 0), replace("aaa", "a", "b", 2), replace("aaa", "a", "b", -1)]',
    ['aaa', 'bba', 'bbb'],
  ],
  [
    '[array_slice([1, 2], $1.0), array_slice([1, 2], 0.5), array_slice([1, 2], 2), array_slice([1, 2], 0, 3)]',
    [[2], null, null, null],
  ],
  [
    '[round($0.49999999999999994), round($-2.5), round($-0.5), round($4503599627370497.0)]',
    [0, -2, 0, 4503599627370497],
  ],
  [
    '[round($123456.0, -5), round($1.5, 400), round($1.5, -400), round($1e300, 20)]',
    [100_000, 1.5, 0, 1e300],
  ],
  ['[round($9007199254740995, -1), round($-1250, -2), round($-1251, -2)]', [9007199254741000n, -1200, -1300]],
];

test.each(CASES)('%s', async (marked, expected) => {
  const hidden = marked.replace(/\$("[^"]*"|[\w.-]+)/g, '(CASE WHEN id = 1 THEN $1 END)');
  expect(await dewberry.sqlpp(`SELECT VALUE ${marked.replaceAll('$', '')}`)).toEqual([expected]);
  expect(await dewberry.sqlpp(`SELECT VALUE ${hidden} FROM one`)).toEqual([expected]);
});
