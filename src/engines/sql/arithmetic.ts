import { powerOfTen, WHOLE_DOUBLES } from '../../sqlpp/functions/numeric.js';
import { convert } from './coerce.js';
import { argumentAs, numeric, strict, typed } from './forms.js';
import type { Form } from './forms.js';
import { doubleSql } from './literals.js';
import type { Spellings } from './spellings.js';
import { unsupported } from './values.js';
import type { Scalar } from './values.js';

const real = (write: (...sqls: string[]) => string): Form => typed(['double'], 'double', write);
const named = (name: string): Form => real((...args) => `${name}(${args.join(', ')})`);
/** An engine raises an error outside a function's domain. */
const within = (name: string, domain: (x: string) => string): Form =>
  real((x) => `CASE WHEN ${domain(x)} THEN ${name}(${x}) END`);
const periodic = (name: string): Form =>
  real((x) => `${name}(CASE WHEN abs(${x}) = 'Infinity' THEN 'NaN' ELSE ${x} END)`);
const rounding = (name: string): Form => numeric(String, (x) => `${name}(${x})`);
const bitwise = (operator: string): Form =>
  typed(['int'], 'int', (...numbers) => numbers.map((sql) => `(${sql})`).join(` ${operator} `));
export const quotient = (a: string, b: string): string => `${a} / nullif(${b}, 0)`;

/** What a number is multiplied and divided by to bring a place to its point. One of the two is 1. */
function scalesOf(spell: Spellings, digits: Scalar | undefined): string[] {
  const known = digits ? digits.constant : 0n;
  if (typeof known === 'bigint')
    return [known, -known].map((places) => doubleSql(spell, powerOfTen(Number(places))));
  const places = convert(spell, { type: 'int', sql: argumentAs(spell, digits!, 'int') }, 'double');
  return [`(${places})`, `-(${places})`].map(
    (n) => `pow(10, CASE WHEN ${n} > 308 THEN 308 WHEN ${n} > 0 THEN ${n} WHEN ${n} <= 0 THEN 0 END)`,
  );
}

/** SQL++ rounds halves up, where SQL rounds them away from zero. Adding a half would itself round. */
const round = strict((spell, value, digits?) => {
  const known = digits ? digits.constant : 0n;
  if (value.type === 'int' && known === undefined)
    throw unsupported('Rounding an integer to a computed place');
  if (value.type === 'int' && typeof known === 'bigint' && known >= -18n) {
    if (known >= 0n) return value;
    const unit = 10n ** -known;
    const over = `((${value.sql}) % ${unit} + ${unit + unit / 2n}) % ${unit}`;
    return { type: 'int', sql: `${value.sql} + (${unit / 2n} - ${over})` };
  }
  const [x, [up, down]] = [convert(spell, value, 'double'), scalesOf(spell, digits)];
  const shifted = `${x} * ${up} / ${down}`;
  const sql = `CASE WHEN abs(${shifted}) >= ${WHOLE_DOUBLES} THEN ${x} ELSE ceil(floor(${shifted} * 2) / 2) * ${down} / ${up} + 0 END`;
  return value.type === 'int' ? { type: 'int', sql: `(${sql})::BIGINT` } : { type: 'double', sql };
});

export const ARITHMETIC_FORMS = {
  '*': numeric((a, b) => `${a} * ${b}`),
  '/': real(quotient),
  '%': numeric((a, b) => `${a} % nullif(${b}, 0)`),
  '^': named('pow'),
  NEGATE: numeric((x) => `-${x}`),
  abs: numeric((x) => `abs(${x})`),
  ceil: rounding('ceil'),
  floor: rounding('floor'),
  round,
  sign: typed(['double'], 'int', (x) => `sign(${x})::BIGINT`),
  sqrt: within('sqrt', (x) => `${x} >= 0`),
  exp: named('exp'),
  ln: within('ln', (x) => `${x} > 0`),
  log: within('log10', (x) => `${x} > 0`),
  power: named('pow'),
  sin: periodic('sin'),
  cos: periodic('cos'),
  tan: periodic('tan'),
  asin: within('asin', (x) => `abs(${x}) <= 1`),
  acos: within('acos', (x) => `abs(${x}) <= 1`),
  atan: named('atan'),
  atan2: named('atan2'),
  degrees: named('degrees'),
  radians: named('radians'),
  double: real(String),
  bigint: strict((spell, x) => ({
    type: 'int',
    sql:
      x.type === 'int'
        ? x.sql
        : argumentAs(spell, { type: 'double', sql: `trunc(${convert(spell, x, 'double')})` }, 'int'),
  })),
  bitand: bitwise('&'),
  bitor: bitwise('|'),
  bitnot: typed(['int'], 'int', (x) => `~(${x})`),
};
