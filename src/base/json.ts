import { parse } from 'lossless-json';
import { DewberryError, messageOf } from './errors.js';

/** JSON in which a whole number beyond 2^53 is a bigint, and every other number is a number. */
export type Json = null | boolean | number | bigint | string | Json[] | JsonObject;
export type JsonObject = { [key: string]: Json };

const LONG_INTEGER = /((?:^|[[,:])\s*)(-?[1-9]\d{15,})(?:\.0+)?(?=\s*(?:[,\]}]|$))/g;
const HUGE_EXPONENT = /\d[eE]\+?\d{3}/;
// Spelt out, this is searched for three times as fast as `\d{16}`.
const MANY_DIGITS = new RegExp('\\d'.repeat(16));
// Reading and printing a bigint take more than linear time.
const MOST_DIGITS = 10_000;
const MARK = `n${Math.random().toString(36).slice(2)}:`;

export function isObject(value: unknown): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

export function isNumeric(value: unknown): value is number | bigint {
  return typeof value === 'number' || typeof value === 'bigint';
}

export function narrow(whole: bigint): number | bigint {
  const number = Number(whole);
  return Number.isSafeInteger(number) ? number : whole;
}

export function fitsInt64(whole: bigint): boolean {
  return BigInt.asIntN(64, whole) === whole;
}

export function parseNumber(text: string): number | bigint {
  const number = Number(text);
  if (Number.isSafeInteger(number)) return number;
  if (text.length <= MOST_DIGITS && /^-?\d+(\.0*)?$/.test(text)) return BigInt(text.split('.')[0]!);
  if (!Number.isFinite(number)) throw new SyntaxError(`the number ${text.slice(0, 80)} is too large`);
  return number;
}

/** Quotes long integers, parses natively and restores them. Quoting one inside a string makes the parse fail. */
function parseLongIntegers(text: string, firstAt: number): Json {
  let left = 0;
  const from = Math.max(0, text.lastIndexOf(',', firstAt));
  const quote = (_: string, before: string, digits: string): string => (
    left++,
    `${before}"${MARK}${digits}"`
  );
  const quoted = text.slice(0, from) + text.slice(from).replace(LONG_INTEGER, quote);
  const restore = (value: Json): Json => {
    if (typeof value === 'string' && value.startsWith(MARK))
      return (left--, parseNumber(value.slice(MARK.length)));
    if (Array.isArray(value))
      for (let i = value.length - 1; i >= 0 && left > 0; i--) value[i] = restore(value[i]!);
    else if (isObject(value)) {
      for (const key in value) {
        if (left === 0) break;
        setOwn(value, key, restore(value[key]!));
      }
    }
    return value;
  };
  const parsed = JSON.parse(quoted) as Json;
  return left > 0 ? restore(parsed) : parsed;
}

export function parseJson(text: string): Json {
  try {
    const firstAt = text.search(MANY_DIGITS);
    if (!HUGE_EXPONENT.test(text))
      return firstAt < 0 ? (JSON.parse(text) as Json) : parseLongIntegers(text, firstAt);
  } catch {
    // The slower parser below reads it, or says what is wrong.
  }
  try {
    return parse(text, null, { parseNumber, onDuplicateKey: ({ newValue }) => newValue }) as Json;
  } catch (error) {
    throw new DewberryError('bad_json', `This is not valid JSON: ${messageOf(error)}`);
  }
}

export function stringifyJson(value: unknown): string {
  try {
    return JSON.stringify(value);
  } catch (error) {
    if (!(error instanceof TypeError)) throw error;
    return stringifyWithBigints(value);
  }
}

/** With the numbers that `spell` has a text for written as that. */
function respelled(value: unknown, spell: (member: unknown) => string | undefined, indent?: number): string {
  const mark = (_: string, member: unknown): unknown => {
    const text = typeof member === 'bigint' ? String(member) : spell(member);
    return text === undefined ? member : MARK + text;
  };
  return JSON.stringify(value, mark, indent).replace(new RegExp(`"${MARK}([^"]+)"`, 'g'), '$1');
}

export function indentedJson(value: unknown): string {
  return respelled(value, () => undefined, 2);
}

/**
 * For keys and for what is stored. The double 2^60 prints as 1152921504606847000, which is another number when it is
 * read back, so here such a double has an exponent.
 */
export function exactJson(value: unknown): string {
  const text = stringifyJson(value);
  if (!MANY_DIGITS.test(text)) return text;
  return respelled(value, (member) =>
    Number.isInteger(member) && !Number.isSafeInteger(member)
      ? (member as number).toExponential()
      : undefined,
  );
}

// lossless-json's own stringify takes any object with a key `isLosslessNumber` for a number.
function stringifyWithBigints(value: unknown): string {
  if (typeof value === 'bigint') return String(value);
  // Most of a frame's lists have no bigint, and so can go the fast way.
  if (Array.isArray(value))
    return `[${value.map(Array.isArray(value[0]) ? stringifyJson : stringifyWithBigints).join(',')}]`;
  if (!isObject(value) || value instanceof Date) return JSON.stringify(value) ?? 'null';
  const members = Object.keys(value).filter((key) => value[key] !== undefined);
  return `{${members.map((key) => `${JSON.stringify(key)}:${stringifyWithBigints(value[key])}`).join(',')}}`;
}

/** A value as an error message shows it: quoted, on one line and short. */
export function show(value: unknown): string {
  const text = typeof value === 'number' || value === undefined ? String(value) : stringifyJson(value);
  return text.length > 80 ? `${text.slice(0, 77)}…`.toWellFormed() : text;
}

/** Users choose keys, so `constructor` and `__proto__` must behave as any other does. */
export function getOwn(object: JsonObject, key: string): Json | undefined {
  return Object.hasOwn(object, key) ? object[key] : undefined;
}

export function setOwn(object: JsonObject, key: string, value: Json): void {
  if (key !== '__proto__') object[key] = value;
  else Object.defineProperty(object, key, { value, enumerable: true, writable: true, configurable: true });
}

export function getPath(value: Json | undefined, path: readonly string[]): Json | undefined {
  for (const step of path) value = isObject(value) ? getOwn(value, step) : undefined;
  return value;
}

export function setPath(object: JsonObject, path: readonly string[], value: Json): void {
  for (let i = 0; i < path.length - 1; i++) {
    let child = getOwn(object, path[i]!);
    if (!isObject(child)) setOwn(object, path[i]!, (child = {}));
    object = child;
  }
  setOwn(object, path.at(-1)!, value);
}

/** The order of results: unknown first, numbers by value and strings by code point. */
export function compareScalars(a: Json, b: Json): number {
  if (a === b) return 0;
  if (a === null || b === null) return a === null ? -1 : 1;
  if (typeof a === 'string' && typeof b === 'string') {
    let i = 0;
    while (a.charCodeAt(i) === b.charCodeAt(i)) i++;
    return (a.codePointAt(i) ?? -1) - (b.codePointAt(i) ?? -1);
  }
  return a < b ? -1 : a > b ? 1 : 0;
}

export function deepFreeze<T extends Json | Json[][]>(value: T): T {
  if (typeof value !== 'object' || value === null || Object.isFrozen(value)) return value;
  for (const member of Array.isArray(value) ? value : Object.values(value)) deepFreeze(member);
  return Object.freeze(value);
}
