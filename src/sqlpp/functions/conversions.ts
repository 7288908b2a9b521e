import { randomUUID } from 'node:crypto';
import { parseJson, show, stringifyJson } from '../../base/json.js';
import { equals, orderOf } from '../values/compare.js';
import { construct } from '../values/construct.js';
import type { Primitive } from '../values/construct.js';
import { fromJson, toJson } from '../values/json.js';
import { Interval, Moment } from '../values/temporal.js';
import { isNumber, isUnknown, Token, typeError, typeOf } from '../values/value.js';
import type { Value } from '../values/value.js';
import { define } from './define.js';
import type { Definition, Signature } from './define.js';

const SEES_UNKNOWN = { sees: 'unknown' } as const;

/** Gives NULL for what cannot be converted. */
const conversion = (type: Primitive, returns: Signature['returns']): Definition =>
  define(['any'], returns, (value) => construct(type, value) ?? null);

function constructed(type: Primitive, value: Value): Value {
  const result = construct(type, value);
  if (result === undefined) throw typeError(`${show(toJson(value))} is not a ${type}.`);
  return result;
}

/** A misspelt date must not pass for NULL, since a filter on it would quietly match nothing. */
const constructor = (type: Primitive, returns: Signature['returns']): Definition =>
  define(['any'], returns, (value) => constructed(type, value));

const typeTest = (...types: string[]): Definition =>
  define(['any'], 'boolean', (value) => types.includes(typeOf(value)));

const firstUnless = (skips: (value: Value) => boolean): Definition =>
  define(
    ['same', '...same'],
    'same',
    (...values) => {
      const first = values.findIndex((value) => !skips(value));
      return first < 0 ? null : values[first];
    },
    SEES_UNKNOWN,
  );

/** The first number that `skips` does not hold for. Anything else that comes first gives NULL. */
const firstNumberUnless = (skips: (number: number) => boolean): Definition =>
  define(
    ['any', '...any'],
    'number',
    (...values) => {
      const first = values.findIndex((value) => !isNumber(value) || !skips(Number(value)));
      return first >= 0 && (isNumber(values[first]) || values[first] === undefined) ? values[first] : null;
    },
    SEES_UNKNOWN,
  );

const replacedIfEqual = (replacement: Value): Definition =>
  define(
    ['same', 'same'],
    'same',
    (value, other) => (equals(value, other) ? replacement : value),
    SEES_UNKNOWN,
  );

/** Unknown values are skipped, as AsterixDB does, though its manual says that they give NULL. */
const extreme = (sign: number): Definition =>
  define(
    ['same', '...same'],
    'same',
    (...values) => {
      const [first = null, ...others] = values.filter((value) => !isUnknown(value));
      const found = others.reduce((best, value) => {
        const order = orderOf(value, best);
        return order === null ? null : sign * order > 0 ? value : best;
      }, first);
      return isNumber(found) && values.some((value) => typeof value === 'number') ? Number(found) : found;
    },
    SEES_UNKNOWN,
  );

function truthOf(value: Value): Value {
  if (value instanceof Map) return value.size > 0;
  if (typeof value === 'string' || Array.isArray(value)) return value.length > 0;
  return typeof value === 'object' ? null : Boolean(value);
}

function atomOf(value: Value): Value {
  const members = value instanceof Map ? [...value.values()] : value;
  return Array.isArray(members) ? (members.length === 1 ? atomOf(members[0]) : null) : value;
}

export const TYPES = {
  tinyint: conversion('tinyint', 'number'),
  smallint: conversion('smallint', 'number'),
  integer: conversion('integer', 'number'),
  bigint: conversion('bigint', 'number'),
  double: conversion('double', 'number'),
  boolean: conversion('boolean', 'boolean'),
  to_string: conversion('string', 'string'),
  to_number: define(['any'], 'number', (value) =>
    isNumber(value)
      ? value
      : (construct(
          typeof value === 'string' && /\D$|[.e]/i.test(value.trim()) ? 'double' : 'bigint',
          value,
        ) ?? null),
  ),
  to_boolean: define(['any'], 'boolean', truthOf),
  to_array: define(['any'], 'array', (value) => (Array.isArray(value) ? [...value] : [value])),
  to_object: define(['any'], 'object', (value) => (value instanceof Map ? value : new Map())),
  to_atomic: define(['any'], 'any', atomOf),
  date: constructor('date', 'date'),
  time: constructor('time', 'time'),
  datetime: constructor('datetime', 'datetime'),
  duration: constructor('duration', 'duration'),
  year_month_duration: constructor('year_month_duration', 'duration'),
  day_time_duration: constructor('day_time_duration', 'duration'),
  interval: define(['any', 'moment?'], 'interval', (start, end) =>
    start instanceof Moment && end ? new Interval(start, end) : constructed('interval', start),
  ),
  point: constructor('point', 'point'),
  line: constructor('line', 'shape'),
  rectangle: constructor('rectangle', 'shape'),
  circle: constructor('circle', 'shape'),
  polygon: constructor('polygon', 'shape'),
  hex: constructor('binary', 'any'),
  uuid: define(
    ['any?'],
    'uuid',
    (text) => (text === undefined ? new Token('uuid', randomUUID()) : constructed('uuid', text)),
    { isVolatile: true },
  ),
  encode_json: define(['any'], 'string', (value) => stringifyJson(toJson(value)), { sees: 'null' }),
  decode_json: define(['string'], 'any', (text) => fromJson(parseJson(text))),
  get_type: define(['any'], 'string', typeOf, SEES_UNKNOWN),
  is_array: typeTest('array'),
  is_multiset: typeTest('multiset'),
  is_object: typeTest('object'),
  is_boolean: typeTest('boolean'),
  is_number: typeTest('bigint', 'double'),
  is_string: typeTest('string'),
  is_date: typeTest('date'),
  is_time: typeTest('time'),
  is_datetime: typeTest('datetime'),
  is_duration: typeTest('duration', 'year_month_duration', 'day_time_duration'),
  is_interval: typeTest('interval'),
  is_point: typeTest('point'),
  is_spatial: typeTest('point', 'line', 'rectangle', 'circle', 'polygon', 'geometry'),
  is_uuid: typeTest('uuid'),
  is_binary: typeTest('binary'),
  is_atomic: define(['any'], 'boolean', (value) => !Array.isArray(value) && !(value instanceof Map)),
};

export const CONDITIONAL = {
  if_missing: firstUnless((value) => value === undefined),
  if_null: firstUnless((value) => value === null),
  if_missing_or_null: firstUnless(isUnknown),
  if_nan: firstNumberUnless(Number.isNaN),
  if_inf: firstNumberUnless((number) => Math.abs(number) === Infinity),
  if_nan_or_inf: firstNumberUnless((number) => !Number.isFinite(number)),
  null_if: replacedIfEqual(null),
  missing_if: replacedIfEqual(undefined),
  nan_if: replacedIfEqual(NaN),
  posinf_if: replacedIfEqual(Infinity),
  neginf_if: replacedIfEqual(-Infinity),
  greatest: extreme(1),
  least: extreme(-1),
  switch_case: define(
    ['any', '...any'],
    'any',
    (subject, ...cases) => {
      const found = cases.findIndex(
        (value, i) => i % 2 === 0 && i + 1 < cases.length && equals(subject, value),
      );
      return found >= 0 ? cases[found + 1] : cases.length % 2 === 1 ? cases.at(-1) : null;
    },
    SEES_UNKNOWN,
  ),
};
