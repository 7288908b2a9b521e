import { wordsOf } from '../../base/words.js';
import { allOf, call, literal, op, when } from '../../sqlpp/build.js';
import { likeRuns } from '../../sqlpp/functions/patterns.js';
import type { Expr } from '../../sqlpp/tree.js';
import { spellingsPattern, unstableClass } from './spellings.js';

// Java looks behind by whole code points only in a pattern that has one beyond 16 bits, hence the last letter.
const IN_WORD = '\\p{L}\\p{N}\\p{M}\u{10400}';
const CASED = '\\p{IsLowercase}\\p{IsUppercase}\\p{Lt}';
const IGNORED = "\\p{Mn}\\p{Me}\\p{Cf}\\p{Lm}\\p{Sk}'.:·‘’";
const FINAL_SIGMA = `([${CASED}][${IGNORED}]*)Σ(?![${IGNORED}]*+[${CASED}])`;

const matches = (text: Expr, pattern: string): Expr => call('regexp_contains', text, literal(pattern));
export const replaced = (text: Expr, pattern: string, by: string): Expr =>
  call('regexp_replace', text, literal(pattern), literal(by));

/** AsterixDB's LIKE tries every place for each %, and cannot be stopped. Here each run keeps its first place. */
export function like(text: Expr, pattern: Expr): Expr {
  const runs = pattern.kind === 'literal' && typeof pattern.value === 'string' ? likeRuns(pattern.value) : [];
  if (runs.length < 3) return op('LIKE', text, pattern);
  const inner = runs.slice(1, -1).map((run) => `(?>.*?${run})`);
  return matches(text, `(?s)\\A${runs[0]}${inner.join('')}.*${runs.at(-1)}\\z`);
}

const withFinalSigmas = (text: Expr): Expr =>
  when(call('contains', text, literal('Σ')), replaced(text, FINAL_SIGMA, '$1ς'), text);

let widePairs: string | undefined;

/** Each capital beyond 16 bits, followed by its small letter. */
function findWidePairs(): string {
  const characters = Array.from({ length: 0x10000 }, (_, i) => String.fromCodePoint(0x10000 + i));
  return characters.flatMap((one) => (one.toLowerCase() === one ? [] : one + one.toLowerCase())).join('');
}

/** AsterixDB lowers 16 bits at a time, and knows neither İ nor a Σ that ends a word. */
export function lower(text: Expr): Expr {
  if (text.kind === 'literal' && typeof text.value === 'string') return literal(text.value.toLowerCase());
  widePairs ??= findWidePairs();
  const capital = `(?=[\\x{10000}-\\x{1ffff}])\\p{Lu}`;
  const usual = replaced(replaced(text, FINAL_SIGMA, '$1ς'), 'İ', 'i̇');
  // A pattern finds each small letter in a table that is put behind the text, and then taken off.
  const lookUp = `(?s)(${capital})(?=.*\\x00(?:[^\\x00]{2})*?\\1([^\\x00])[^\\x00]*\\z)`;
  const wide = replaced(
    replaced(op('||', usual, literal(`\0${widePairs}`)), lookUp, '$2'),
    '\\x00[^\\x00]*\\z',
    '',
  );
  return call('lower', when(matches(text, `[İΣ]|${capital}`), wide, text));
}

/** AsterixDB's own `ftcontains` parts words elsewhere, and minds how a letter is composed. */
export function hasWords(text: Expr, phrases: readonly string[], mode: 'all' | 'any'): Expr {
  const words = [...new Set(phrases.flatMap(wordsOf))];
  if (words.length === 0) return op(mode === 'all' ? '>=' : '<', call('length', text), literal(0));
  const tests = words.map((word) => {
    const spellings = spellingsPattern(word);
    // The look ahead fails fast, and spares most places the costly look behind.
    const pattern = `(?=${spellings}(?![${IN_WORD}]))(?<![${IN_WORD}])`;
    return matches(/[σς]/.test(word) ? withFinalSigmas(text) : text, pattern);
  });
  return mode === 'all' || tests.length === 1 ? allOf(tests)! : op('OR', ...tests);
}

/** The words as they are written, among empty strings. */
export const writtenWords = (text: Expr): Expr =>
  call('regexp_split', withFinalSigmas(text), literal(`[^${IN_WORD}]+`));

/** Holds for each word that AsterixDB's `lower` may not fold. */
export const needsFolding = (word: Expr): Expr => matches(word, `(?![\\x00-\\xff])${unstableClass()}`);
