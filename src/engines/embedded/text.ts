import { strict, typed } from '../sql/forms.js';
import type { Form } from '../sql/forms.js';
import { constant } from '../sql/literals.js';
import { commonPattern, ftcontains, textTest } from '../sql/text.js';
import { unsupported } from '../sql/values.js';
import { textSql } from './spellings.js';

const WORD_CHARACTERS = '\\pL\\pN\\pM';
const CASED = '\\p{Lu}\\p{Ll}\\p{Lt}ªº';
const CASE_IGNORABLE = "\\p{Mn}\\p{Me}\\p{Cf}\\p{Lm}\\p{Sk}'.:·‘’";
const FINAL_SIGMA = `([${CASED}][${CASE_IGNORABLE}]*)Σ([${CASE_IGNORABLE}]*(?:[^${CASED}${CASE_IGNORABLE}]|$))`;

/** DuckDB lowers character by character; Unicode has two more rules, for İ and for a Σ that ends a word. */
function fullLower(text: string, sigmaMatters = true): string {
  const sigmas = `regexp_replace(${text}, ${textSql(FINAL_SIGMA)}, '\\1ς\\2', 'g')`;
  const prepared = sigmaMatters ? `CASE WHEN contains(${text}, 'Σ') THEN ${sigmas} ELSE ${text} END` : text;
  return `lower(replace(${prepared}, 'İ', 'i̇'))`;
}

function lowerUnlessWide(text: string, wide: string): string {
  return `CASE WHEN strlen(${text}) = length(${text}) THEN lower(${text}) ELSE ${wide} END`;
}

/** NFC and lower case. nfc_normalize stops at a NUL, which parts words as a space does. */
function folded(text: string, sigmaMatters = true): string {
  return lowerUnlessWide(text, fullLower(`nfc_normalize(replace(${text}, chr(0), ' '))`, sigmaMatters));
}

/** The words, among empty strings. Splitting is three times as fast as extracting matches. */
export function paddedWordsSql(text: string, sigmaMatters = true): string {
  return `string_split(regexp_replace(${folded(text, sigmaMatters)}, '[^${WORD_CHARACTERS} ]+', ' ', 'g'), ' ')`;
}

/** Each Unicode class takes milliseconds to compile, so the rule for Σ is left out where it cannot matter. */
export function hasWordsSql(text: string, words: readonly string[], mode: 'all' | 'any' = 'all'): string {
  const sigmaMatters = words.some((word) => /[σς]/.test(word));
  const mayMatch = words.map((word) => `contains(${folded(text, sigmaMatters)}, ${textSql(word)})`);
  const matches = `list_has_${mode}(${paddedWordsSql(text, sigmaMatters)}, [${words.map(textSql).join(', ')}])`;
  return `CASE WHEN NOT (${mayMatch.join(mode === 'all' ? ' AND ' : ' OR ')}) THEN FALSE ELSE ${matches} END`;
}

const toString = strict((_, { type, sql }) => {
  if (type === 'datetime') return { type: 'string', sql: `strftime(${sql}, '%Y-%m-%dT%H:%M:%S.%gZ')` };
  if (type === 'double') {
    const special = `WHEN isnan(${sql}) THEN 'NaN' WHEN isinf(${sql}) THEN CASE WHEN ${sql} > 0 THEN 'INF' ELSE '-INF' END`;
    return { type: 'string', sql: `CASE ${special} ELSE (${sql})::VARCHAR END` };
  }
  if (typeof type === 'string' && ['int', 'boolean', 'string', 'uuid', 'unknown'].includes(type)) {
    return { type: 'string', sql: `${sql}::VARCHAR` };
  }
  throw unsupported('to_string of this type');
});

const regexpContains: Form = (spell, [text, pattern, flags]) =>
  textTest('regexp_matches')(spell, [text!, constant(spell, commonPattern(pattern, flags))]);

export const DUCKDB_TEXT_FORMS = {
  to_string: toString,
  lower: typed(['string'], 'string', (text) => lowerUnlessWide(text, fullLower(text))),
  split: typed(
    ['string'],
    { items: 'string' },
    (text, separator) =>
      `CASE WHEN ${separator} <> '' THEN string_split(${text}, ${separator}) WHEN ${separator} = '' THEN regexp_extract_all(${text}, '(?s).') END`,
  ),
  contains: textTest('contains'),
  ends_with: textTest('ends_with'),
  regexp_contains: regexpContains,
  word_tokens: typed(
    ['string'],
    { items: 'string' },
    (text) => `list_filter(${paddedWordsSql(text)}, lambda word: word <> '')`,
  ),
  ftcontains: ftcontains(hasWordsSql),
};
