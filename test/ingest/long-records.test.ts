import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseJson } from '../../src/base/json.js';
import { parseAdm } from '../../src/ingest/formats/adm.js';
import { CsvScanner } from '../../src/ingest/formats/csv.js';
import { ObjectScanner } from '../../src/ingest/formats/objects.js';
import { datasetWith, open } from '../support/fixtures.js';
import { listen, post } from '../support/server.js';

const dewberry = await open({ limits: { recordBytes: 300_000 } });
const url = await listen(dewberry);

function csvOf(chunks, options) {
  const scanner = new CsvScanner(',', options);
  return [...chunks.flatMap((chunk) => scanner.scan(chunk, false)), ...scanner.scan('', true)];
}

function objectsOf(chunks, options) {
  const scanner = new ObjectScanner(parseJson, options);
  return [...chunks.flatMap((chunk) => scanner.scan(chunk)), ...scanner.end()];
}

test.each([
  ['CSV', csvOf, ['a', ',', '"', '""', ' ', '\n', '\r\n', '\r']],
  ['JSON', objectsOf, ['{', '}', '{"a":1}', '"a":', '"', '\\', '[', ']', ',', '\n']],
])('%s gives the same records wherever its chunks are cut', (_, scan, pieces) => {
  const texts = fc.array(fc.constantFrom(...pieces), { maxLength: 20 }).map((parts) => parts.join(''));
  fc.assert(
    fc.property(texts, fc.integer({ min: 1, max: 5 }), (text, size) => {
      expect(scan(text.match(new RegExp(`[^]{1,${size}}`, 'g')) ?? [])).toEqual(scan([text]));
    }),
    { numRuns: 2000 },
  );
});

// Copying what is held at each chunk would move terabytes here.
test('a record of many chunks is put together once', () => {
  const chunks = Array(400_000).fill('x'.repeat(20));
  expect(objectsOf(['{"s":"', ...chunks, '"}'])[0].value.s.length).toBe(8e6);
  expect(csvOf(['1,"', ...chunks.map((chunk) => `${chunk}\n`), '"'])[0].cells[1].length).toBe(8.4e6);
});

test('a long string of ADM overflows no stack', () => {
  expect(parseAdm(`{"s": "${'x'.repeat(2e7)}\\\\"}`).s.length).toBe(2e7 + 1);
});

const objects = (texts) => texts.map((s, id) => `${JSON.stringify({ id, s })}\n`).join('');

test.each([
  ['application/x-ndjson', objects, 2],
  ['application/x-adm', objects, 2],
  ['text/csv', (texts) => `id,s\n${texts.map((s, id) => `${id},"${s}"\n`).join('')}`, 3],
])(
  'a record of %s beyond the limit is a 413, or a bad row that spoils no other',
  async (type, write, line) => {
    const ask = await datasetWith(dewberry, { id: 'Number', s: 'String' }, []);
    const body = write(['a', 'é'.repeat(200_000), 'b'.repeat(200_000)]);
    const route = `${url}/admin/datasets/${ask.dataset}/records`;
    const refusal = {
      status: 413,
      body: { error: expect.stringMatching(`^Line ${line}: .*--max-record-size`) },
    };
    expect(await post(route, body, type)).toMatchObject(refusal);
    expect(await post(`${url}/admin/datasets/inferred/records?infer`, body, type)).toMatchObject(refusal);
    expect(await ask()).toEqual([]);
    expect((await post(`${route}?skipBadRows`, body, type)).body).toMatchObject({
      written: 2,
      rejected: [{ line }],
    });
  },
);
