import { fitsInt64, getPath } from '../../base/json.js';
import { toJson } from './json.js';
import { geometryOf, parseShape, shapeOf } from './spatial.js';
import type { ShapeType } from './spatial.js';
import { Duration, Moment, parseDuration, parseInterval, parseMoment } from './temporal.js';
import type { DurationType, MomentType } from './temporal.js';
import { isNumber, Special, Token, typeOf } from './value.js';
import type { Value } from './value.js';

/** Gives a value of one type from its text, its JSON or a kindred value, or nothing if it cannot. */
type Constructor = (value: Value) => Value;

const NOT_FINITE = new Map([
  ['NaN', NaN],
  ['INF', Infinity],
  ['-INF', -Infinity],
]);

export function textOfDouble(number: number): string {
  if (!Number.isFinite(number)) return Number.isNaN(number) ? 'NaN' : number > 0 ? 'INF' : '-INF';
  const size = Math.abs(number);
  if (size >= 1e16 || (size < 1e-4 && size > 0))
    return number.toExponential().replace(/([+-])(\d)$/, '$10$2');
  return Number.isInteger(number) ? `${Object.is(number, -0) ? '-0' : number}.0` : String(number);
}

const double: Constructor = (value) => {
  if (isNumber(value) || typeof value === 'boolean') return Number(value);
  if (typeof value !== 'string') return undefined;
  const isNumeral = /^\s*[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?[fd]?\s*$/i.test(value);
  return isNumeral ? parseFloat(value) : NOT_FINITE.get(value.trim());
};

const integer =
  (bits: number): Constructor =>
  (value) => {
    const digits = typeof value === 'string' && /^\s*([+-]?\d+)(i8|i16|i32|i64|L)?\s*$/.exec(value)?.[1];
    const number =
      typeof value === 'bigint' ? value : digits ? BigInt(digits) : (double(value) as number | undefined);
    if (number === undefined || !Number.isFinite(Number(number))) return undefined;
    const whole = typeof number === 'bigint' ? number : BigInt(Math.trunc(number));
    return fitsInt64(whole) && BigInt.asIntN(bits, whole) === whole ? whole : undefined;
  };

const moment =
  (type: MomentType): Constructor =>
  (value) => {
    const given =
      typeof value === 'string' ? (parseMoment(type, value) ?? parseMoment('datetime', value)) : value;
    const fits =
      given instanceof Moment &&
      (given.type === type || (given.type !== 'time' && (type !== 'time' || given.type === 'datetime')));
    return fits ? new Moment(type, given.millis) : undefined;
  };

const duration =
  (type: DurationType): Constructor =>
  (value) => {
    if (!(value instanceof Duration))
      return typeof value === 'string' ? parseDuration(type, value) : undefined;
    const { months, millis } = value;
    return new Duration(
      type,
      type === 'day_time_duration' ? 0 : months,
      type === 'year_month_duration' ? 0 : millis,
    );
  };

const shape =
  (type: ShapeType): Constructor =>
  (value) => {
    if (typeof value === 'string') return parseShape(type, value);
    return Array.isArray(value) ? shapeOf(type, (toJson(value) as unknown[]).flat()) : undefined;
  };

const token =
  (type: Token['type'], spelling: RegExp, spell: (text: string) => string): Constructor =>
  (value) =>
    typeof value === 'string' && spelling.test(value) ? new Token(type, spell(value)) : undefined;

const CONSTRUCTORS = {
  tinyint: integer(8),
  smallint: integer(16),
  integer: integer(32),
  bigint: integer(64),
  double,
  boolean: (value) => {
    if (isNumber(value)) return Boolean(value);
    const word = typeof value === 'string' ? value.trim().toLowerCase() : undefined;
    return word === 'true' || word === 'false' ? word === 'true' : undefined;
  },
  string: (value) => {
    if (typeof value === 'number') return textOfDouble(value);
    return typeof value !== 'object' || value instanceof Special ? String(value) : undefined;
  },
  date: moment('date'),
  time: moment('time'),
  datetime: moment('datetime'),
  duration: duration('duration'),
  year_month_duration: duration('year_month_duration'),
  day_time_duration: duration('day_time_duration'),
  interval: (value) => {
    const ends = ['start', 'end'].map((end) => getPath(toJson(value), ['interval', end]) as string);
    return parseInterval(typeof value === 'string' ? value : ends.join());
  },
  point: shape('point'),
  line: shape('line'),
  rectangle: shape('rectangle'),
  circle: shape('circle'),
  polygon: shape('polygon'),
  uuid: token('uuid', /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i, (text) => text.toLowerCase()),
  binary: token('binary', /^([\da-f]{2})*$/i, (text) => text.toUpperCase()),
  geometry: (value) => geometryOf(toJson(value)),
} satisfies Record<string, Constructor>;

export type Primitive = keyof typeof CONSTRUCTORS;

const PRIMITIVES = Object.keys(CONSTRUCTORS) as Primitive[];

export const PRIMITIVE_ALIASES: Readonly<Record<string, Primitive>> = {
  int8: 'tinyint',
  int16: 'smallint',
  int32: 'integer',
  int64: 'bigint',
  int: 'bigint',
  float: 'double',
  hex: 'binary',
};

export function primitiveNamed(spelling: string): Primitive | undefined {
  const name = spelling.toLowerCase().replaceAll('-', '_');
  return Object.hasOwn(PRIMITIVE_ALIASES, name)
    ? PRIMITIVE_ALIASES[name]
    : PRIMITIVES.find((other) => other === name);
}

/** The known `value` as a `type`, or nothing if it cannot be one. */
export function construct(type: Primitive, value: Value): Value {
  return typeOf(value) === type ? value : CONSTRUCTORS[type](value);
}
