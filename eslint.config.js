import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';
import { noImportCycle } from './eslint.cycles.js';

// Lowest first. A folder of src/ may import only from those before it.
const LAYERS = [
  'base',
  'sqlpp',
  'engines',
  'dsl',
  'columns',
  'ingest',
  'catalog',
  'planner',
  'statements',
  'core',
  'server',
  'cli',
];

const ENGINE_INTERNALS = [
  { regex: '^@duckdb/', message: 'Only engines/ knows DuckDB.' },
  { regex: '^(\\.\\.?/)+engines/.*/', message: 'Import only the files at the top of engines/.' },
];
const DIALECTS = [
  {
    regex: '^@duckdb/|^pg$|^\\.\\./(?!\\.\\./|engine\\.js$)',
    message: 'engines/sql/ is handed its dialect.',
  },
];
// What a layer may not import besides those above it, where that is not ENGINE_INTERNALS.
const APART = {
  engines: [],
  columns: [{ regex: '^@duckdb/|^(\\.\\./)+engines/', message: 'columns/ knows no engine.' }],
};

function above(layer) {
  return LAYERS.slice(LAYERS.indexOf(layer) + 1).map((name) => ({
    regex: `^(\\.\\./)+${name}/`,
    message: `${layer}/ lies below ${name}/.`,
  }));
}

function restricted(files, patterns) {
  return { files: [files], rules: { 'no-restricted-imports': ['error', { patterns }] } };
}

/** Code for browsers takes only types from the server's. */
function takesOnlyTypes(files, regex) {
  const patterns = [{ regex, allowTypeImports: true, message: 'Browsers get no server code.' }];
  return { files, rules: { '@typescript-eslint/no-restricted-imports': ['error', { patterns }] } };
}

export default defineConfig(
  { ignores: ['dist', 'dewberry-data'] },
  js.configs.recommended,
  tseslint.configs.recommended,
  { languageOptions: { globals: globals.node } },
  {
    files: ['src/**/*.ts', 'demo/**/*.{ts,tsx}'],
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    plugins: { dewberry: { rules: { 'no-import-cycle': noImportCycle } } },
    rules: {
      'dewberry/no-import-cycle': 'error',
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/consistent-type-imports': 'error',
    },
  },
  restricted('src/*.ts', ENGINE_INTERNALS),
  LAYERS.map((layer) =>
    restricted(`src/${layer}/**`, [...above(layer), ...(APART[layer] ?? ENGINE_INTERNALS)]),
  ),
  restricted('src/engines/sql/**', [...above('engines'), ...DIALECTS]),
  takesOnlyTypes(['src/client/**'], '^\\.\\./(?!base/(json|errors))|^node:'),
  takesOnlyTypes(['demo/app/**'], '/src/(?!client/)'),
  { files: ['test/browser/**'], languageOptions: { globals: globals.browser } },
);
