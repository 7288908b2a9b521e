// An ESLint rule against import cycles. Published ones pass over imports of types, which tie modules together too.
import { readFileSync, statSync } from 'node:fs';
import { dirname, relative, resolve } from 'node:path';
import ts from 'typescript';

const cache = new Map();
const changedAt = (file) => statSync(file, { throwIfNoEntry: false })?.mtimeMs;

/** The project's own modules that `text` imports or re-exports, and where it names each. */
function importsIn(file, text) {
  return ts.preProcessFile(text).importedFiles.flatMap(({ fileName, pos }) => {
    if (!fileName.startsWith('.')) return [];
    const stem = resolve(dirname(file), fileName).replace(/\.js$/, '');
    const target = [`${stem}.ts`, `${stem}.tsx`].find(changedAt);
    return target ? [{ target, pos }] : [];
  });
}

function importsOf(file) {
  const time = changedAt(file);
  if (!time) return [];
  if (cache.get(file)?.time !== time)
    cache.set(file, { time, imports: importsIn(file, readFileSync(file, 'utf8')) });
  return cache.get(file).imports;
}

/** The shortest chain of imports from one module to another, if there is one. */
function chain(from, to) {
  const chains = new Map([[from, [from]]]);
  for (const [file, files] of chains) {
    if (file === to) return files;
    for (const { target } of importsOf(file)) if (!chains.has(target)) chains.set(target, [...files, target]);
  }
  return undefined;
}

export const noImportCycle = {
  meta: { type: 'problem', messages: { cycle: 'This import closes a cycle: {{files}}.' } },
  create: (context) => ({
    Program() {
      const { cwd, filename, sourceCode } = context;
      for (const { target, pos } of importsIn(filename, sourceCode.text)) {
        const cycle = chain(target, filename);
        if (!cycle) continue;
        const files = cycle.map((file) => relative(cwd, file)).join(' → ');
        context.report({ loc: sourceCode.getLocFromIndex(pos), messageId: 'cycle', data: { files } });
      }
    },
  }),
};
