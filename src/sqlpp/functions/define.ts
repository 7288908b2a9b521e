import { fitsInt64 } from '../../base/json.js';
import { Geometry, Shape } from '../values/spatial.js';
import { Duration, Interval, Moment } from '../values/temporal.js';
import { isNumber, typeError, typeOf } from '../values/value.js';
import type { Fields, Value } from '../values/value.js';

/** What is known of a value before a query runs. `unknown` is NULL or MISSING, which every parameter takes. */
export type Kind =
  | 'unknown'
  | 'boolean'
  | 'number'
  | 'string'
  | 'date'
  | 'time'
  | 'datetime'
  | 'duration'
  | 'interval'
  | 'point'
  | 'shape'
  | 'geometry'
  | 'uuid'
  | 'array'
  | 'object';

interface Parameter<T> {
  /** Absent where any kind will do. */
  readonly kinds?: readonly Kind[];
  /** The argument as the function wants it, or nothing if it is of another type. */
  read(value: Value): T | undefined;
}

function instances<T extends Value>(
  kinds: Kind[],
  type: new (...args: never[]) => T,
  ...names: string[]
): Parameter<T> {
  const fits = (value: Value): value is T =>
    value instanceof type && (names.length === 0 || names.includes(typeOf(value)));
  return { kinds, read: (value) => (fits(value) ? value : undefined) };
}

function readInteger(value: Value): bigint | undefined {
  const whole = Number.isInteger(value) ? BigInt(value as number) : value;
  return typeof whole === 'bigint' && fitsInt64(whole) ? whole : undefined;
}

const parameter = <T>(kind: Kind, read: Parameter<T>['read']): Parameter<T> => ({ kinds: [kind], read });
const ANY: Parameter<Value> = { read: (value) => value };

export const PARAMETERS = {
  any: ANY,
  /** Any type, as long as all the parameters marked so share it. */
  same: ANY,
  boolean: parameter('boolean', (value) => (typeof value === 'boolean' ? value : undefined)),
  number: parameter('number', (value) => (isNumber(value) ? value : undefined)),
  double: parameter('number', (value) => (isNumber(value) ? Number(value) : undefined)),
  bigint: parameter('number', readInteger),
  integer: parameter('number', (value) => (readInteger(value) === undefined ? undefined : Number(value))),
  string: parameter('string', (value) => (typeof value === 'string' ? value : undefined)),
  array: parameter('array', (value) => (Array.isArray(value) ? value : undefined)),
  object: parameter<Fields>('object', (value) => (value instanceof Map ? value : undefined)),
  date: instances(['date'], Moment, 'date'),
  time: instances(['time'], Moment, 'time'),
  datetime: instances(['datetime'], Moment, 'datetime'),
  day: instances(['date', 'datetime'], Moment, 'date', 'datetime'),
  moment: instances(['date', 'time', 'datetime'], Moment),
  duration: instances(['duration'], Duration),
  temporal: {
    kinds: ['date', 'time', 'datetime', 'duration'],
    read: (value) => (value instanceof Moment || value instanceof Duration ? value : undefined),
  } as Parameter<Moment | Duration>,
  quantity: {
    kinds: ['number', 'date', 'time', 'datetime', 'duration'],
    read: (value) =>
      isNumber(value) || value instanceof Moment || value instanceof Duration ? value : undefined,
  } as Parameter<number | bigint | Moment | Duration>,
  interval: instances(['interval'], Interval),
  point: instances(['point'], Shape, 'point'),
  shape: instances(['point', 'shape'], Shape),
  geometry: instances(['geometry'], Geometry),
};

export type Slot = keyof typeof PARAMETERS;

type Read<S> = S extends Slot ? ((typeof PARAMETERS)[S] extends Parameter<infer T> ? T : never) : never;
type Spelling = Slot | `${Slot}?` | `...${Slot}`;

type Arguments<P> = P extends readonly [infer First, ...infer Others]
  ? First extends `...${infer S}`
    ? [Read<S>, ...Read<S>[]]
    : First extends `${infer S}?`
      ? [Read<S>?, ...Partial<Arguments<Others>>]
      : [Read<First>, ...Arguments<Others>]
  : [];

export interface Signature {
  /** `slot?` may be left out, and `...slot` is given once or more. */
  readonly params: readonly Spelling[];
  /** `same` is the kind of the parameters marked so, `first` that of the first, and `any` is not known beforehand. */
  readonly returns: Kind | 'same' | 'first' | 'any';
}

export interface Traits {
  /** Otherwise MISSING in any argument gives MISSING, and NULL gives NULL. With `null`, `any` parameters take NULL. */
  readonly sees?: 'null' | 'unknown';
  /** Whether an argument of another type is an error. Otherwise it gives NULL. */
  readonly isStrict?: boolean;
  /** Whether it may give another result each time. */
  readonly isVolatile?: boolean;
}

/** A function's signature and its row form. Its SQL form, if it has one, is under the same name in a dialect. */
export interface Definition extends Signature, Traits {
  readonly run: (...args: never[]) => Value;
}

export function define<const P extends readonly Spelling[]>(
  params: P,
  returns: Signature['returns'],
  run: (...args: Arguments<P>) => Value,
  traits?: Traits,
): Definition {
  return { params, returns, run: run as unknown as Definition['run'], ...traits };
}

/** The slot of each of `count` arguments. */
export function slotsFor(name: string, { params }: Signature, count: number): Slot[] {
  const least = params.filter((param) => !param.endsWith('?')).length;
  if (count < least || (count > params.length && !params.at(-1)?.startsWith('...')))
    throw typeError(`${name} takes (${params.join(', ')}), not ${count} arguments.`);
  return Array.from({ length: count }, (_, i) => (params[i] ?? params.at(-1)!).replace(/\W/g, '') as Slot);
}

/** The row form for `count` arguments, with their checks. It may change the array that it is given. */
export function rowForm(name: string, definition: Definition, count: number): (args: Value[]) => Value {
  const { sees, isStrict } = definition;
  const run = definition.run as (...args: unknown[]) => Value;
  const slots = slotsFor(name, definition, count);
  const parameters = slots.map((slot): Parameter<Value> => PARAMETERS[slot]);
  const takesAny = (i: number): boolean => sees !== undefined && parameters[i] === ANY;
  return (args) => {
    let isNull = false;
    for (let i = 0; i < count; i++) {
      if (args[i] === undefined && !(sees === 'unknown' && takesAny(i))) return undefined;
      isNull ||= args[i] === null && !takesAny(i);
    }
    if (isNull) return null;
    for (let i = 0; i < count; i++) {
      if (parameters[i] === ANY) continue;
      const argument = parameters[i]!.read(args[i]);
      if (argument === undefined && isStrict)
        throw typeError(`Argument ${i + 1} of ${name} must be of type ${slots[i]}, not ${typeOf(args[i])}.`);
      if (argument === undefined) return null;
      args[i] = argument;
    }
    return run(...args);
  };
}
