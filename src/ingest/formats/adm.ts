import { parseJson, parseNumber, setOwn, show } from '../../base/json.js';
import type { Json, JsonObject } from '../../base/json.js';
import { construct, primitiveNamed } from '../../sqlpp/values/construct.js';
import { fromJson, toJson } from '../../sqlpp/values/json.js';
import { Interval, Moment } from '../../sqlpp/values/temporal.js';
import { fieldsFrom, Multiset } from '../../sqlpp/values/value.js';
import type { Value } from '../../sqlpp/values/value.js';
import { markAsPoint } from '../inference/profile.js';

const TOKEN = /\s*([-+]?[\d.]+(?:[eE][-+]?\d+)?(?:i8|i16|i32|i64|[fdL])?|[a-zA-Z][\w-]*|\S|$)/y;
const WORDS = new Map([
  ['true', true],
  ['false', false],
  ['null', null],
]);
const MAX_DEPTH = 200;

/** What the parts of the text become. */
interface Builder<T> {
  readonly missing: T;
  plain(value: string | boolean | null | T[]): T;
  number(text: string): T;
  multiset(items: T[]): T;
  object(members: [string, T][]): T;
  construct(type: string, args: T[]): T;
}

function numberOf(text: string): number | bigint {
  const number = text.trim().replace(/^\+|(i\d+|[fdL])$/g, '');
  if (!/^-?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$/.test(number))
    throw new SyntaxError(`${show(text)} is not a number.`);
  return parseNumber(number);
}

const pointsOf = (text: string): Json[] =>
  text
    .trim()
    .replace(/\s+/g, ' ')
    .split(/(?<!,) (?!,)/)
    .map((point) => point.split(',').map(numberOf));

/** For a registered dataset. Types that it lacks keep their text. */
const AS_JSON: Builder<Json> = {
  missing: null,
  plain: (value) => value,
  number: numberOf,
  multiset: (items) => items,
  object(members) {
    const object: JsonObject = {};
    for (const [name, member] of members) setOwn(object, name, member);
    return object;
  },
  construct(type, args) {
    const [text] = args;
    if (typeof text !== 'string' || args.length > 1) return args;
    if (type === 'point') return markAsPoint(pointsOf(text)[0] as Json[]);
    if (['line', 'rectangle', 'polygon'].includes(type)) return pointsOf(text);
    return /^(int(8|16|32|64|eger)?|(tiny|small|big)int|float|double)$/.test(type) ? numberOf(text) : text;
  },
};

const AS_VALUE: Builder<Value> = {
  missing: undefined,
  plain: (value) => value,
  number: (text) => (/[.efd]/i.test(text) ? Number(numberOf(text)) : fromJson(numberOf(text))),
  multiset: (items) => Multiset.from(items),
  object: fieldsFrom,
  construct(name, [first, second]) {
    if (first instanceof Moment && second instanceof Moment) return new Interval(first, second);
    const type = primitiveNamed(name.replace(/^interval.*/, 'interval'));
    const value = type && construct(type, first);
    if (value === undefined) throw new SyntaxError(`${show(toJson(first))} is not a ${name}.`);
    return value;
  },
};

/** Whether `head` has, outside its strings, syntax that JSON lacks. */
export function looksLikeAdm(head: string): boolean {
  return /\w\s*\(|\{\{|\di\d|\d[fdL]\b/.test(head.replace(/"(?:[^"\\]|\\.)*("|\\?$)/g, '""'));
}

export const parseAdm = (text: string): Json => read(text, AS_JSON);
export const parseAdmValue = (text: string): Value => read(text, AS_VALUE);

/** The place after the closing quote, or 0. A regular expression would run out of stack on a long string. */
function stringEnd(text: string, from: number): number {
  for (let quote = text.indexOf('"', from); quote >= 0; quote = text.indexOf('"', quote + 1)) {
    let escapes = 0;
    while (text[quote - escapes - 1] === '\\') escapes++;
    if (escapes % 2 === 0) return quote + 1;
  }
  return 0;
}

/** Reads one value of AsterixDB's data model: JSON with constructors, multisets and typed numbers. */
function read<T>(text: string, build: Builder<T>): T {
  let [ahead, at] = ['', 0];
  const next = (): string => {
    const token = ahead;
    TOKEN.lastIndex = at;
    [ahead, at] = [TOKEN.exec(text)![1]!, TOKEN.lastIndex];
    const end = ahead === '"' ? stringEnd(text, at) : 0;
    if (end > 0) [ahead, at] = [text.slice(at - 1, end), end];
    return token;
  };
  const unexpected = (token: string): Error =>
    new SyntaxError(`This is not valid ADM: unexpected ${token ? show(token) : 'end'}.`);
  const expect = (wanted: string): void => {
    if (ahead !== wanted) throw unexpected(ahead);
    next();
  };
  const listUntil = <Item>(close: string, item: () => Item): Item[] => {
    const items: Item[] = [];
    while (ahead !== close) {
      if (items.length > 0) expect(',');
      items.push(item());
    }
    next();
    return items;
  };
  const string = (): string => {
    const token = next();
    if (token.length < 2 || !token.startsWith('"')) throw unexpected(token);
    return token.includes('\\') ? (parseJson(token.replaceAll('\t', '\\t')) as string) : token.slice(1, -1);
  };

  const value = (depth: number): T => {
    if (depth > MAX_DEPTH) throw new SyntaxError('The record is nested too deeply.');
    if (ahead.startsWith('"')) return build.plain(string());
    const token = next();
    const inner = (): T => value(depth + 1);
    if (token === '[') return build.plain(listUntil(']', inner));
    if (token === '{' && ahead === '{') {
      next();
      const items = listUntil('}', inner);
      expect('}');
      return build.multiset(items);
    }
    if (token === '{')
      return build.object(listUntil('}', (): [string, T] => [string(), (expect(':'), inner())]));
    if (/^[-+\d.]/.test(token)) return build.number(token);
    if (WORDS.has(token)) return build.plain(WORDS.get(token) ?? null);
    if (token === 'missing') return build.missing;
    if (!/^[a-z]/i.test(token) || next() !== '(') throw unexpected(token);
    return build.construct(token.toLowerCase(), listUntil(')', inner));
  };
  next();
  const parsed = value(0);
  expect('');
  return parsed;
}
