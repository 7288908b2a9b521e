import { typed, strict } from '../sql/forms.js';
import type { Form } from '../sql/forms.js';
import { commonPattern, ftcontains } from '../sql/text.js';
import { unsupported } from '../sql/values.js';
import { textSql } from './spellings.js';

// PostgreSQL's own full-text search stems words and parses URLs, and its regular expressions have no Unicode classes.

let separators: string | undefined;

/** A pattern for a run of characters that are not letters, digits or marks. */
function separatorPattern(): string {
  if (separators) return separators;
  const ranges: string[] = [];
  const isInWord = (code: number): boolean => /[\p{L}\p{N}\p{M}]/u.test(String.fromCodePoint(code));
  for (let code = 0; code <= 0x10ffff; code++) {
    if (!isInWord(code)) continue;
    const first = code;
    while (isInWord(code + 1)) code++;
    ranges.push(`${String.fromCodePoint(first)}-${String.fromCodePoint(code)}`);
  }
  return (separators = `'[^${ranges.join('')}]+'`);
}

const isAscii = (text: string): string => `octet_length(${text}) = length(${text})`;
const asciiLower = (text: string): string => `lower((${text}) COLLATE "C")`;
const cased = (name: string, text: string): string => `(${name}((${text}) COLLATE "und-x-icu") COLLATE "C")`;
const folded = (text: string): string => cased('lower', `normalize(${text}, NFC)`);

/** The words, among empty strings. */
function paddedWords(text: string): string {
  const narrow = `regexp_replace(${asciiLower(text)}, '[^a-z0-9 ]+', ' ', 'g')`;
  const wide = `regexp_replace(${folded(text)}, ${separatorPattern()}, ' ', 'g')`;
  return `string_to_array(CASE WHEN ${isAscii(text)} THEN ${narrow} ELSE ${wide} END, ' ')`;
}

function hasWords(text: string, words: readonly string[], mode: 'all' | 'any' = 'all'): string {
  const lower = `CASE WHEN ${isAscii(text)} THEN ${asciiLower(text)} ELSE ${folded(text)} END`;
  const mayMatch = words
    .map((word) => `strpos(${lower}, ${textSql(word)}) > 0`)
    .join(mode === 'all' ? ' AND ' : ' OR ');
  const matches = `${paddedWords(text)} ${mode === 'all' ? '@>' : '&&'} ARRAY[${words.map(textSql).join(', ')}]`;
  return `CASE WHEN NOT (${mayMatch}) THEN FALSE ELSE ${matches} END`;
}

const toString = strict((_, { type, sql }) => {
  if (type === 'datetime') return { type: 'string', sql: `to_char(${sql}, 'YYYY-MM-DD"T"HH24:MI:SS.MS"Z"')` };
  if (type === 'mixed') return { type: 'string', sql: `trim_scale(${sql})::TEXT` };
  if (type === 'double')
    return { type: 'string', sql: `regexp_replace((${sql})::TEXT, '^(-?\\d+)$', '\\1.0')` };
  if (['int', 'boolean', 'string', 'unknown'].includes(type as string))
    return { type: 'string', sql: `(${sql})::TEXT` };
  throw unsupported('to_string of this type');
});

const regexpContains: Form = (spell, [text, pattern, flags]) => {
  // Here a dot would match a line break too.
  const source = commonPattern(pattern, flags).replace(/\\.|\[(?:\\.|[^\]])*\]|\./gs, (part) =>
    part === '.' ? '[^\\n]' : part,
  );
  return typed(['string'], 'boolean', (sql) => `(${sql}) COLLATE "C" ~ ${textSql(source)}`)(spell, [text!]);
};

export const POSTGRES_TEXT_FORMS = {
  to_string: toString,
  lower: typed(['string'], 'string', (text) => cased('lower', text)),
  upper: typed(['string'], 'string', (text) => cased('upper', text)),
  contains: typed(['string'], 'boolean', (text, part) => `strpos(${text}, ${part}) > 0`),
  ends_with: typed(['string'], 'boolean', (text, part) => `right(${text}, length(${part})) = ${part}`),
  split: typed(
    ['string'],
    { items: 'string' },
    (text, separator) =>
      `CASE WHEN ${separator} IS NULL THEN NULL WHEN ${text} = '' AND ${separator} <> '' THEN ARRAY[''] ELSE string_to_array(${text}, nullif(${separator}, '')) END`,
  ),
  regexp_contains: regexpContains,
  word_tokens: typed(['string'], { items: 'string' }, (text) => `array_remove(${paddedWords(text)}, '')`),
  ftcontains: ftcontains(hasWords),
};
