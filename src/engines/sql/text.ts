import { wordsOf } from '../../base/words.js';
import { regExpOf } from '../../sqlpp/functions/patterns.js';
import { WHITE_SPACE } from '../../sqlpp/functions/strings.js';
import { requireSmallPattern } from './bounds.js';
import { convert } from './coerce.js';
import { strict, typed } from './forms.js';
import type { Form } from './forms.js';
import { constant, constantText } from './literals.js';
import { fieldOf } from './objects.js';
import { asScalar, unsupported } from './values.js';
import type { Value } from './values.js';

function searchedWords(keywords: Value): string[] {
  const phrases = asScalar(keywords, 'ftcontains').items ?? [keywords];
  return [...new Set(phrases.flatMap((phrase) => wordsOf(constantText(phrase, 'a keyword of ftcontains'))))];
}

export const ftcontains =
  (hasWords: (text: string, words: readonly string[], mode: 'all' | 'any') => string): Form =>
  (spell, [text, keywords, options]) => {
    const words = searchedWords(keywords!);
    const mode = options
      ? constantText(fieldOf(spell, options, 'mode'), 'the mode of ftcontains').toLowerCase()
      : 'all';
    if (mode !== 'all' && mode !== 'any') throw unsupported('A mode of ftcontains other than "all" or "any"');
    return typed(['string'], 'boolean', (sql) => {
      if (words.length === 0) return `CASE WHEN ${sql} IS NOT NULL THEN ${mode === 'all'} END`;
      return hasWords(sql, words, mode);
    })(spell, [text!]);
  };

function substring(text: string, start: string, length?: string): string {
  const from = `CASE WHEN ${start} < 0 THEN length(${text}) + ${start} ELSE ${start} END`;
  const count = length ? `, least(${length}, length(${text}))::INTEGER` : '';
  const part = `substring(${text}, (${from} + 1)::INTEGER${count})`;
  const isInside = `(${start} = 0 OR ${from} BETWEEN 0 AND length(${text}) - 1)`;
  return `CASE WHEN ${isInside}${length ? ` AND ${length} >= 0` : ''} THEN ${part} END`;
}

export const textTest = (name: string): Form =>
  typed(['string'], 'boolean', (text, part) => `${name}(${text}, ${part})`);
const trimming = (name: string): Form => {
  const form = typed(['string'], 'string', (text, trimmed) => `${name}(${text}, ${trimmed})`);
  return (spell, [text, trimmed = constant(spell, WHITE_SPACE)]) => form(spell, [text!, trimmed]);
};

// What Java and an engine read alike: no look-around, no back reference, and no class within a class.
const COMMON_PATTERN =
  /^(?:[^\\()[\]{}+*?]|[+*?](?![+])|\{\d+(?:,\d*)?\}|\\[dDwW\W]|\((?!\?)|\(\?:|\)|\[(?:[^\\[\]&]|\\[dw\W])+\])*$/;

/** The text of a pattern that an engine reads as SQL++ does. */
export function commonPattern(pattern: Value | undefined, flags: Value | undefined): string {
  const source = constantText(pattern, 'a regular expression');
  requireSmallPattern(source);
  regExpOf(source);
  if (flags || !COMMON_PATTERN.test(source)) throw unsupported('This kind of regular expression');
  return source;
}

const concatenation = typed(['string'], 'string', (...parts) => parts.join(' || '));

const replace = strict((spell, ...args) => {
  const [text, part, by] = args.map((arg) => convert(spell, arg, 'string'));
  const sql = `replace(${text}, ${part}, ${by})`;
  return {
    type: 'string',
    sql: args[1]!.constant ? sql : `CASE WHEN ${part} = '' THEN ${by} || ${text} ELSE ${sql} END`,
  };
});

export const TEXT_FORMS = {
  '||': concatenation,
  LIKE: typed(['string'], 'boolean', (text, pattern) => `${text} LIKE ${pattern} ESCAPE '\\'`),
  'NOT LIKE': typed(['string'], 'boolean', (text, pattern) => `${text} NOT LIKE ${pattern} ESCAPE '\\'`),
  concat: concatenation,
  length: typed(['string'], 'int', (text) => `length(${text})`),
  upper: typed(['string'], 'string', (text) => `upper(${text})`),

  trim: trimming('trim'),
  ltrim: trimming('ltrim'),
  rtrim: trimming('rtrim'),
  replace,
  substr: typed(['string', 'int'], 'string', substring),
  position: typed(['string'], 'int', (text, part) => `strpos(${text}, ${part}) - 1`),
  starts_with: textTest('starts_with'),
};
