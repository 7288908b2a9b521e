import { DewberryError } from '../../base/errors.js';
import { parseJson } from '../../base/json.js';
import { WHITE_SPACE } from '../../sqlpp/functions/strings.js';
import { call, literal, MISSING, NULL, op, when } from '../../sqlpp/build.js';
import type { Call, Expr, Operator } from '../../sqlpp/tree.js';
import { parseShape } from '../../sqlpp/values/spatial.js';
import { construct } from '../../sqlpp/values/construct.js';
import type { Moment } from '../../sqlpp/values/temporal.js';
import { admDatetime, toAdm } from './adm.js';
import { DECIMAL_FORMS } from './decimals.js';
import { isIn } from './membership.js';
import { between, compared, fromSortKey, sortKey } from './order.js';
import type { Parameters } from './parameters.js';
import type { Typed } from './shapes.js';
import { isWhole } from './sums.js';
import { hasWords, like, lower } from './text.js';
import { instant, wallClock } from './zones.js';

/** Writes a function or an operator so that it means in AsterixDB what it does in Dewberry. */
type Form = (args: readonly Typed[], parameters: Parameters) => Expr;

export function unsupported(what: string): DewberryError {
  return new DewberryError('unsupported', `${what} is not supported on AsterixDB.`);
}

function constantText(expr: Expr | undefined, what: string): string {
  if (expr?.kind === 'literal' && typeof expr.value === 'string') return expr.value;
  throw unsupported(`Anything but a constant as ${what}`);
}

const exprsOf = (args: readonly Typed[]): Expr[] => args.map(({ expr }) => expr);
const plain =
  (write: (...args: Expr[]) => Expr): Form =>
  (args) =>
    write(...exprsOf(args));
const named = (name: string): Form => plain((...args) => call(name, ...args));
const each = (names: string, formOf: (name: string) => Form): Record<string, Form> =>
  Object.fromEntries(
    names
      .trim()
      .split(/,\s*/)
      .map((name) => [name, formOf(name)]),
  );

const [ZERO, ONE] = [literal(0), literal(1)];
const double = (x: Expr): Expr => call('to_double', x);
/** AsterixDB has -0 below 0, and in a group of its own. */
const unsigned = (x: Expr): Expr => op('+', x, ZERO);
/** Outside its domain a function is null, and not NaN. Of an unknown it is that unknown. */
const within = (name: string, isOutside: (x: Expr) => Expr): Form =>
  plain((x) => when(isOutside(x), NULL, call(name, x)));

/** `result`, unless an argument is MISSING or NULL. */
export function strictly(args: readonly Expr[], result: Expr): Expr {
  const some = (test: Operator): Expr => op('OR', literal(false), ...args.map((arg) => op(test, arg)));
  return when(some('IS UNKNOWN'), when(some('IS MISSING'), MISSING, NULL), result);
}

/** AsterixDB rounds a time before 1970 up to its date, unless it is midnight. */
const midnight = (time: Expr): Expr =>
  call(
    'get_interval_start_datetime',
    call(
      'interval_bin',
      call('datetime', time),
      call('datetime_from_unix_time_in_ms', ZERO),
      call('day_time_duration', literal('P1D')),
    ),
  );

/** AsterixDB counts back from the end in 16 bits at a time, and finds nothing in an empty string. */
function substring(text: Expr, start: Expr, length?: Expr): Expr {
  const from = when(op('<', start, ZERO), op('+', call('length', text), start), start);
  const isEmpty = op('AND', op('=', text, literal('')), op('=', start, ZERO), op('>=', length ?? ZERO, ZERO));
  return when(
    isEmpty,
    text,
    when(op('<', from, ZERO), NULL, call('substr', text, from, ...(length ? [length] : []))),
  );
}

const extreme =
  (name: string): Form =>
  (args) => {
    const shape = args.find((arg) => arg.shape !== 'none')?.shape ?? 'none';
    return fromSortKey({ expr: call(name, ...args.map(sortKey)), shape });
  };

/** Halves go up. A whole number stays one, with every digit. */
function round(x: Expr, digits?: Expr): Expr {
  const scale = (places: Expr): Expr =>
    call('power', double(literal(10)), when(op('<', places, ZERO), ZERO, places));
  const [up, down] = digits ? [scale(digits), scale(op('NEGATE', digits))] : [ONE, ONE];
  const doubled = call('floor', op('*', op('/', op('*', x, up), down), literal(2)));
  const rounded = unsigned(op('/', op('*', call('ceil', op('/', doubled, literal(2))), down), up));
  return when(isWhole(x), digits ? when(op('<', digits, ZERO), call('to_bigint', rounded), x) : x, rounded);
}

const ftcontains: Form = ([text, keywords, options]) => {
  const phrases = keywords!.expr.kind === 'array' ? keywords!.expr.items : [keywords!.expr];
  const given =
    options?.expr.kind === 'object' ? options.expr.members.find(({ name }) => name === 'mode') : undefined;
  const mode = options ? constantText(given?.value, 'the mode of ftcontains').toLowerCase() : 'all';
  if (mode !== 'all' && mode !== 'any') throw unsupported('A mode of ftcontains other than "all" or "any"');
  return hasWords(
    text!.expr,
    phrases.map((phrase) => constantText(phrase, 'a keyword of ftcontains')),
    mode,
  );
};

/** AsterixDB drops the offset of a time in text. */
const datetime: Form = ([given], parameters) => {
  if (given!.shape === 'other') return call('datetime', given!.expr);
  const text = constantText(given!.expr, 'the argument of datetime');
  const moment = construct('datetime', text) as Moment | undefined;
  if (!moment) throw new DewberryError('type_error', `${JSON.stringify(text)} is not a datetime.`);
  return parameters.shared(admDatetime(moment.millis));
};

const zoned =
  (name: string, convert: typeof instant): Form =>
  ([time, zone], parameters) =>
    zone ? convert(parameters, time!.expr, constantText(zone.expr, 'a time zone')) : call(name, time!.expr);

/** A point and a constant rectangle, in either order. The edges count as inside. */
const intersectsRectangle = plain((...args) => {
  const isRectangle = (arg: Expr): arg is Call => arg.kind === 'call' && arg.name === 'rectangle';
  const [rectangle, point] = [args.find(isRectangle), args.find((arg) => !isRectangle(arg))];
  const ends = parseShape('rectangle', constantText(rectangle?.args[0], 'a rectangle'))?.key.map(literal);
  if (!point || !ends) throw unsupported('This use of spatial_intersect');
  return op(
    'AND',
    ...['get_x', 'get_y'].map((name, i) => op('BETWEEN', call(name, point), ends[i]!, ends[i + 2]!)),
  );
});

const power = plain((x, y) => call('power', double(x), double(y)));

/** The functions and operators that can run on AsterixDB. */
export const FORMS: Readonly<Record<string, Form>> = {
  ...each(
    `OR, AND, NOT, !=, IS DISTINCT FROM, IS NOT DISTINCT FROM, IS NULL, IS NOT NULL, IS MISSING, IS NOT MISSING,
    IS UNKNOWN, IS NOT UNKNOWN, ||, +, -, EXISTS`,
    (operator) => plain((...args) => op(operator as Operator, ...args)),
  ),
  ...each(
    '=, <, <=, >, >=',
    (operator) =>
      ([a, b]) =>
        compared(operator as Operator, a!, b!),
  ),
  LIKE: plain(like),
  'NOT LIKE': plain((text, pattern) => op('NOT', like(text, pattern))),
  BETWEEN: between,
  'NOT BETWEEN': (args) => op('NOT', between(args)),
  ...each('greatest, least', extreme),
  IN: ([value, list]) => isIn(value!.expr, list!.expr),
  'NOT IN': ([value, list]) => op('NOT', isIn(value!.expr, list!.expr)),
  ...each(
    'if_missing, if_null, if_missing_or_null, null_if, missing_if, len, array_contains, object_concat',
    named,
  ),
  object_spread: named('object_concat'),

  ...each('*, /, DIV, NEGATE', (operator) => plain((...args) => unsigned(op(operator as Operator, ...args)))),
  '%': plain((x, y) => unsigned(op('%', x, call('null_if', y, ZERO)))),
  '^': power,
  power,
  ...each('abs, floor, exp, sin, cos, tan, atan, atan2, degrees, radians, bitand, bitor, bitnot', named),
  ...each('ceil, sign', (name) => plain((x) => unsigned(call(name, x)))),
  round: plain(round),
  ...DECIMAL_FORMS,
  sqrt: within('sqrt', (x) => op('<', x, ZERO)),
  ...each('ln, log', (name) => within(name, (x) => op('<=', x, ZERO))),
  ...each('asin, acos', (name) => within(name, (x) => op('>', call('abs', x), ONE))),
  double: named('to_double'),
  bigint: named('to_bigint'),

  ...each('concat, length, upper, position, split, contains, starts_with, regexp_contains', named),
  ...each('trim, ltrim, rtrim', (name) =>
    plain((text, trimmed = literal(WHITE_SPACE)) => call(name, text, trimmed)),
  ),
  replace: named('replace'),
  to_string: plain((x) =>
    when(call('is_datetime', x), op('||', call('to_string', x), literal('Z')), call('to_string', x)),
  ),
  substr: plain(substring),
  // AsterixDB's own fails where the place at which it looks is inside a character.
  ends_with: plain((text, end) => call('starts_with', call('reverse', text), call('reverse', end))),
  lower: plain(lower),
  ftcontains,

  datetime,
  ...each(
    'date, get_date_from_datetime',
    () =>
      ([time]) =>
        call('date', time!.shape === 'string' ? time!.expr : midnight(time!.expr)),
  ),
  ...each(
    `duration, day_time_duration, year_month_duration, get_year, get_month, get_day,
    day_of_year, quarter_of_year, get_hour, get_minute, get_second, get_millisecond, unix_time_from_date_in_days,
    interval_bin, get_interval_start, get_interval_start_datetime`,
    named,
  ),
  // AsterixDB's week starts on Sunday, which is its day 1.
  day_of_week: plain((day, firstDay) => {
    if (firstDay) throw unsupported('Another first day of the week');
    return call('day_of_week', midnight(day), literal(2));
  }),
  unix_time_from_datetime_in_ms: zoned('unix_time_from_datetime_in_ms', instant),
  datetime_from_unix_time_in_ms: zoned('datetime_from_unix_time_in_ms', wallClock),

  create_point: plain((x, y) => call('create_point', double(x), double(y))),
  st_make_point: plain((x, y) => strictly([x, y], call('st_make_point', double(x), double(y)))),
  ...each('get_x, get_y, rectangle, st_geom_from_text', named),
  st_intersects: plain((...figures) => strictly(figures, call('st_intersects', ...figures))),
  spatial_intersect: intersectsRectangle,
  st_geom_from_geojson: ([text], parameters) =>
    call('st_geom_from_geojson', parameters.shared(toAdm(parseJson(constantText(text!.expr, 'a geometry'))))),
};
