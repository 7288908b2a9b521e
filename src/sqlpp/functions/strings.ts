import { distance } from 'fastest-levenshtein';
import { wordsOf } from '../../base/words.js';
import { isNumber, typeError } from '../values/value.js';
import type { Fields, Value } from '../values/value.js';
import { define } from './define.js';
import type { Definition } from './define.js';
import { regExpOf } from './patterns.js';

export const WHITE_SPACE = ' \t\n\v\f\r';

// Positions and lengths count code points.
const lengthOf = (text: string): number => text.length - (text.match(/[\ud800-\udbff]/g)?.length ?? 0);
const positionAt = (text: string, index: number, base: number): bigint =>
  BigInt(index < 0 ? -1 : base + lengthOf(text.slice(0, index)));

const mapping = (map: (text: string) => string): Definition => define(['string'], 'string', map);
const test = (holds: (text: string, part: string) => boolean): Definition =>
  define(['string', 'string'], 'boolean', holds);

const substring = (base: number): Definition =>
  define(['string', 'integer', 'integer?'], 'string', (text, start, length = Infinity) => {
    const chars = [...text];
    const from = start < 0 ? chars.length + start : Math.max(0, start - base);
    const isInside = from === 0 || (from > 0 && from < chars.length);
    return isInside && length >= 0 ? chars.slice(from, from + length).join('') : null;
  });

const trimming = (left: boolean, right: boolean): Definition =>
  define(['string', 'string?'], 'string', (text, trimmed = WHITE_SPACE) => {
    const [chars, set] = [[...text], new Set(trimmed)];
    const isKept = (char: string): boolean => !set.has(char);
    const first = chars.findIndex(isKept);
    return first < 0
      ? ''
      : chars.slice(left ? first : 0, right ? chars.findLastIndex(isKept) + 1 : undefined).join('');
  });

const padding = (join: (text: string, fill: string) => string): Definition =>
  define(['string', 'integer', 'string?'], 'string', (text, length, filler = ' ') => {
    const lacking = length - lengthOf(text);
    if (length < 0) return null;
    if (lacking <= 0 || filler === '') return [...text].slice(0, length).join('');
    return join(text, [...filler.repeat(Math.ceil(lacking / lengthOf(filler)))].slice(0, lacking).join(''));
  });

const position = (base: number): Definition =>
  define(['string', 'string'], 'number', (text, part) => positionAt(text, text.indexOf(part), base));

const regexpPosition = (base: number): Definition =>
  define(['string', 'string', 'string?'], 'number', (text, pattern, flags) =>
    positionAt(text, text.search(regExpOf(pattern, flags)), base),
  );

function joined(parts: Value[], separator: string): Value {
  if (parts.includes(undefined)) return undefined;
  return parts.every((part) => typeof part === 'string') ? parts.join(separator) : null;
}

function replace(text: string, part: string, replacement: string, limit = -1): string {
  // AsterixDB finds an empty text once, at the start.
  if (part === '') return limit === 0 ? text : replacement + text;
  const pieces = text.split(part);
  const count = limit < 0 ? pieces.length : limit + 1;
  return [pieces.slice(0, count).join(replacement), ...pieces.slice(count)].join(part);
}

/** The last argument is flags, or the most replacements to make. */
function regexpReplace(text: string, pattern: string, replacement: string, last: Value = ''): Value {
  if (typeof last !== 'string' && !isNumber(last)) return null;
  let left = isNumber(last) && last >= 0 ? Number(last) : Infinity;
  return text.replace(regExpOf(pattern, isNumber(last) ? '' : last), (...match: string[]) =>
    left-- > 0
      ? replacement.replace(
          /\\([^])|\$(\d)/g,
          (_, char?: string, group?: string) => char ?? match[Number(group)] ?? '',
        )
      : match[0]!,
  );
}

/** As Java splits: groups are not kept, nor are empty strings at the end. */
function regexpSplit(text: string, pattern: string): string[] {
  const parts: string[] = [];
  let from = 0;
  for (const match of text.matchAll(regExpOf(pattern))) {
    if (match.index + match[0].length > 0) parts.push(text.slice(from, match.index));
    from = match.index + match[0].length;
  }
  if (parts.length === 0) return [text];
  parts.push(text.slice(from));
  return parts.slice(0, parts.findLastIndex((part) => part !== '') + 1);
}

function ftcontains(text: string, keywords: Value, options?: Fields): Value {
  const mode = options?.get('mode') ?? 'all';
  if (typeof mode !== 'string' || !/^(all|any)$/i.test(mode))
    throw typeError('The mode of ftcontains is "all" or "any".');
  const phrases = joined(Array.isArray(keywords) ? keywords : [keywords], ' ');
  if (typeof phrases !== 'string') return phrases;
  const words = new Set(wordsOf(text));
  return wordsOf(phrases)[mode.toLowerCase() === 'all' ? 'every' : 'some']((word) => words.has(word));
}

export const STRINGS = {
  length: define(['string'], 'number', (text) => BigInt(lengthOf(text))),
  lower: mapping((text) => text.toLowerCase()),
  upper: mapping((text) =>
    text.replace(/[^]/gu, (char) => (lengthOf(char.toUpperCase()) > 1 ? char : char.toUpperCase())),
  ),
  initcap: mapping((text) =>
    text.toLowerCase().replace(/(?<![\p{L}\p{N}])\p{L}/gu, (char) => char.toUpperCase()),
  ),
  reverse: mapping((text) => [...text].reverse().join('')),
  trim: trimming(true, true),
  ltrim: trimming(true, false),
  rtrim: trimming(false, true),
  lpad: padding((text, fill) => fill + text),
  rpad: padding((text, fill) => text + fill),
  repeat: define(['string', 'integer'], 'string', (text, times) => (times < 0 ? null : text.repeat(times))),
  concat: define(['...string'], 'string', (...parts) => parts.join('')),
  string_concat: define(['array'], 'string', (parts) => joined(parts, '')),
  string_join: define(['array', 'string'], 'string', joined),
  substr: substring(0),
  substr1: substring(1),
  substring_before: define(['string', 'string'], 'string', (text, part) =>
    text.slice(0, Math.max(0, text.indexOf(part))),
  ),
  substring_after: define(['string', 'string'], 'string', (text, part) =>
    text.includes(part) ? text.slice(text.indexOf(part) + part.length) : '',
  ),
  replace: define(['string', 'string', 'string', 'integer?'], 'string', replace),
  position: position(0),
  position1: position(1),
  split: define(['string', 'string'], 'array', (text, separator) =>
    separator ? text.split(separator) : [...text],
  ),
  contains: test((text, part) => text.includes(part)),
  starts_with: test((text, part) => text.startsWith(part)),
  ends_with: test((text, part) => text.endsWith(part)),
  string_to_codepoint: define(['string'], 'array', (text) =>
    Array.from(text, (char) => BigInt(char.codePointAt(0)!)),
  ),
  codepoint_to_string: define(['array'], 'string', (points) =>
    points.every((point) => isNumber(point) && point >= 0 && point <= 0x10ffff && Number(point) % 1 === 0)
      ? points.map((point) => String.fromCodePoint(Number(point))).join('')
      : null,
  ),
  regexp_contains: define(['string', 'string', 'string?'], 'boolean', (text, pattern, flags) =>
    regExpOf(pattern, flags).test(text),
  ),
  regexp_like: define(['string', 'string', 'string?'], 'boolean', (text, pattern, flags) =>
    regExpOf(pattern, flags, true).test(text),
  ),
  regexp_position: regexpPosition(0),
  regexp_position1: regexpPosition(1),
  regexp_matches: define(['string', 'string'], 'array', (text, pattern) => [
    ...(text.match(regExpOf(pattern)) ?? []),
  ]),
  regexp_replace: define(['string', 'string', 'string', 'any?'], 'string', regexpReplace),
  regexp_split: define(['string', 'string'], 'array', regexpSplit),
  edit_distance: define(['string', 'string'], 'number', (a, b) => BigInt(distance(a, b))),
  word_tokens: define(['string'], 'array', wordsOf),
  ftcontains: define(['string', 'any', 'object?'], 'boolean', ftcontains),
};
