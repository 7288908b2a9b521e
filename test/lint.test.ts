import { ESLint } from 'eslint';
import tseslint from 'typescript-eslint';
import { expect, test } from 'vitest';

const eslint = new ESLint({ overrideConfig: tseslint.configs.disableTypeChecked });

async function problemsOf(filePath, from) {
  const [{ messages }] = await eslint.lintText(`export type { A } from '${from}';\n`, { filePath });
  return messages.map(({ message }) => message).join('\n');
}

test.each([
  ['src/base/time.ts', './ranges.js', 'closes a cycle: src/base/ranges.ts → src/base/time.ts'],
  ['src/engines/engine.ts', '../columns/new.js', 'engines/ lies below columns/'],
  ['src/columns/new.ts', '../engines/engine.js', 'knows no engine'],
  ['src/core/new.ts', '../engines/remote/state.js', 'top of engines/'],
  ['src/planner/views/new.ts', '../../engines/embedded/state.js', 'top of engines/'],
  ['src/engines/sql/new.ts', '../embedded/dialect.js', 'handed its dialect'],
])('the linter keeps %s from importing %s, even for a type', async (file, from, problem) => {
  expect(await problemsOf(file, from)).toContain(problem);
});

test('it allows an import that points down', async () => {
  expect(await problemsOf('src/columns/new.ts', '../dsl/query.js')).toBe('');
});
