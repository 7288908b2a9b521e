import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { z } from 'zod';
import { amountText, LIMITS } from '../src/base/limits.js';
import { dashboardSchema } from '../src/dsl/dashboard.js';
import { registrationSchema } from '../src/dsl/registration.js';
import { requestSchema, viewSchema } from '../src/dsl/request.js';
import { DUCKDB } from '../src/engines/embedded/dialect.js';
import { AGGREGATES, COLLECTION_AGGREGATES } from '../src/sqlpp/functions/aggregates.js';
import { ALIASES, FUNCTION_GROUPS, WINDOW_FUNCTIONS } from '../src/sqlpp/functions/index.js';

test.each([
  ['request', requestSchema],
  ['registration', registrationSchema],
  ['view', viewSchema],
  ['dashboard', dashboardSchema],
])('schemas/%s.schema.json is current; `npm run generate` writes it', async (name, schema) => {
  const generated = JSON.stringify(z.toJSONSchema(schema, { reused: 'ref' }), null, 2);
  await expect(`${generated}\n`).toMatchFileSnapshot(`../schemas/${name}.schema.json`);
});

test('the table of functions in docs/sqlpp.md is current; `npm run generate` writes it', async () => {
  const inEngine = new Set([
    ...Object.keys(DUCKDB.forms),
    ...Object.keys(DUCKDB.rowsForms),
    'ratio_to_report',
  ]);
  const groups = {
    ...FUNCTION_GROUPS,
    Aggregates: AGGREGATES,
    'Aggregates of arrays': COLLECTION_AGGREGATES,
    Windows: WINDOW_FUNCTIONS,
  };
  const entry = ([name, { params }]) => {
    const others = Object.keys(ALIASES).filter((alias) => ALIASES[alias] === name && alias !== name);
    const call = `\`${name}(${params.join(', ').replaceAll('same', 'any')})\``;
    return (
      (inEngine.has(name) ? `**${call}**` : call) +
      (others.length > 0 ? ` (${others.map((alias) => `\`${alias}\``).join(', ')})` : '')
    );
  };
  const rows = Object.entries(groups).map(
    ([group, functions]) => `| ${group} | ${Object.entries(functions).map(entry).join(', ')} |`,
  );
  const page = readFileSync('docs/sqlpp.md', 'utf8').replace(
    /(?<=\| Group \| Functions \|\n\| - \| - \|\n)[^]*/,
    () => `${rows.join('\n')}\n`,
  );
  await expect(page).toMatchFileSnapshot('../docs/sqlpp.md');
});

test('the table of limits in docs/deployment.md is current; `npm run generate` writes it', async () => {
  const rows = Object.entries(LIMITS).map(
    ([name, { flag, standard, of }]) =>
      `| \`${flag}\` | \`${name}\` | ${amountText(name, standard)} | ${of.replace(/^t/, 'T')} |\n`,
  );
  const page = readFileSync('docs/deployment.md', 'utf8').replace(
    /(?<=\| - \| - \| - \| - \|\n)(\|.*\n)*/,
    () => rows.join(''),
  );
  await expect(page).toMatchFileSnapshot('../docs/deployment.md');
});
