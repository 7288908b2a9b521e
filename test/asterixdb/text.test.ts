import { expect, test } from 'vitest';
import { apply, count, total, where } from '../support/fixtures.js';
import { defined, embedded, ids, onBoth, remote } from './agreement.js';

const TEXTS = [
  ...[
    'Café',
    'CAFE\u0301!',
    'cafe',
    'cafés',
    'snake_case',
    "rock'n'roll",
    '🌀rain🌀',
    '𐐀rain',
    '𐐀𐐁',
    '',
    'a\0b',
  ],
  ...[
    'ΟΔΟΣ ΣΑΣ',
    'οδος',
    'οδοσ',
    'İstanbul',
    'istanbul',
    '\u212Aelvin',
    'Vie\u0323\u0302t',
    'VIÊ\u0323T',
    'việt',
  ],
  ...[
    '한글',
    '한글'.normalize('NFD'),
    'त\u0942\u095e\u093eन',
    'तूफ़ान',
    'م\u0651\u064e',
    'م\u064e\u0651',
    '\uf900',
    '\u8c48',
  ],
  ...[
    'ｚ',
    '\ud7ff',
    '🌀',
    '\ufffd',
    'back\\slash "quoted" `tick`',
    ':colon',
    '10:5',
    ' padded\t',
    null,
    undefined,
  ],
];

test('words are found and counted in any case and composition', async () => {
  const agree = await onBoth(
    { text: 'Text' },
    TEXTS.map((text) => ({ text })),
  );
  const keywords = [
    'café',
    'cafe',
    'case',
    'n',
    'rain',
    '𐐨𐐩',
    'b',
    'οδος',
    'οδοσ',
    'σας',
    'İstanbul',
    'istanbul',
  ];
  for (const keyword of [
    ...keywords,
    'kelvin',
    'việt',
    '한글',
    'तूफ़ान',
    'م\u064e\u0651',
    '\u8c48',
    'roll rock',
  ])
    expect(await agree(ids(where('text', 'contains', keyword)))).not.toEqual([]);
  await agree(total(apply('topK', 'text', 'words', { k: 100 })));
  await agree(defined('String', ['word_tokens(text)[0]']));
  await agree({ filter: [where('id', '<', 20)], ...total(apply('distinctCount', 'text')) });
});

test('strings are ordered by code point, and compared whatever they hold', async () => {
  const agree = await onBoth(
    { s: 'String' },
    TEXTS.map((s) => ({ s })),
  );
  await agree({ select: { order: ['-s'] } });
  await agree({ group: { by: [{ field: 's' }], aggregate: [count] } });
  await agree({
    filter: [where('s', 'in', 'ｚ', '🌀', '\ufffd')],
    group: { by: [], aggregate: [apply('min', 's'), apply('max', 's')] },
  });
  for (const value of ['οδος σας', '𐐨𐐩', 'i̇stanbul', 'CAFÉ', '']) await agree(ids(where('s', '~=', value)));
  for (const relation of ['contains', 'startsWith', 'endsWith', '!='])
    await agree(ids(where('s', relation, '🌀')));
  await agree(ids(where('s', 'in', ...TEXTS.filter((text, i) => typeof text === 'string' && i % 3 === 0))));
  await agree(
    defined('Boolean', [
      's < "ｚ"',
      's BETWEEN "a" AND "🌀"',
      's LIKE "_a%"',
      's LIKE "%a%_%"',
      's NOT LIKE "%🙂%%"',
      's NOT IN ["cafe", null]',
      's NOT IN ["a","b","c","d","e","f","g","h","cafe"]',
      'regexp_contains(s, "^[a-c].f")',
    ]),
  );
  await agree(
    defined('String', [
      'lower(s)',
      'trim(s)',
      'greatest(s, "ｚ")',
      'replace(s, "", "x")',
      'replace(s, "a", "🌀")',
      'substr(s, 1, 2)',
      'substr(s, -2)',
      'substr(s, 0)',
      's || "!"',
      'split(s, " ")[0]',
      'upper(s)',
      'concat(s, s)',
      'rtrim(s, "🌀s")',
    ]),
  );
  await agree(defined('Number', ['length(s)', 'position(s, "a")', 'len(split(s, "a"))']));
});

test('SQL++ queries', async () => {
  const records = Array.from({ length: 30 }, (_, i) => ({
    n: i % 4 ? i % 7 : null,
    s: TEXTS[i],
    bag: [i % 2, i % 3],
  }));
  const { dataset } = await onBoth({ n: 'Number', s: 'String', bag: ['Number'] }, records, {
    primaryKey: [],
  });
  for (const text of [
    'SELECT VALUE r FROM $ r ORDER BY r.s DESC LIMIT 3 OFFSET 1',
    'SELECT n, count(*) c, max(s) s, count(DISTINCT id % 2) d, sum(id) FILTER (WHERE id > 9) f FROM $ GROUP BY n ORDER BY n NULLS LAST',
    'SELECT DISTINCT VALUE r.s FROM $ r ORDER BY r.s',
    'SELECT n, count(*) c FROM $ GROUP BY ROLLUP(n) ORDER BY c, n',
    'WITH few AS (SELECT VALUE r.n FROM $ r WHERE r.id < 3) SELECT VALUE r.id FROM $ r WHERE r.n IN few ORDER BY r.id',
    'SELECT VALUE r.id FROM $ r WHERE SOME b IN r.bag SATISFIES b = 2 ORDER BY r.id',
    'SELECT a.id, b.s FROM $ a LEFT JOIN $ b ON a.n = b.id + 3 ORDER BY a.id',
    'SELECT r.id, (SELECT VALUE count(*) FROM $ o WHERE o.n = r.n)[0] peers FROM $ r ORDER BY r.id',
    'SELECT r.id, rank() OVER (PARTITION BY r.n ORDER BY r.s) place FROM $ r ORDER BY r.id',
    'SELECT VALUE r.n FROM $ r ORDER BY r.id LIMIT 5',
    'SELECT VALUE p.s FROM (SELECT VALUE r FROM $ r WHERE r.`at` > datetime("1970-09-01T00:00:00Z")) p WHERE p.n > 1 ORDER BY p.id',
    'SELECT VALUE u FROM (SELECT VALUE r.n FROM $ r WHERE r.id < 3 UNION ALL SELECT VALUE r.n FROM $ r WHERE r.id > 27) u ORDER BY u',
    'SELECT VALUE median(r.id) FROM $ r',
    'SELECT r.id, word_tokens(r.s) words FROM $ r WHERE r.id < 3 ORDER BY r.id',
    'SELECT r.id, b, i FROM $ r UNNEST r.bag b AT i WHERE r.id < 3 ORDER BY r.id, i',
  ]) {
    const query = text.replaceAll('$', dataset);
    expect.soft(await remote.sqlpp(query).catch(String), text).toEqual(await embedded.sqlpp(query));
  }
});
