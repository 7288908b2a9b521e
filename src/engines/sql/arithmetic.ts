import { convert } from './coerce.js';
import { argumentAs, numeric, strict, typed } from './forms.js';
import type { Form } from './forms.js';
import { unsupported } from './values.js';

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

/** SQL++ rounds halves up, where SQL rounds them away from zero. */
const round = strict((spell, value, digits?) => {
  const isNotNegative = !digits || (typeof digits.constant === 'bigint' && digits.constant >= 0);
  if (value.type === 'int' && isNotNegative) return value;
  if (value.type === 'int' && digits?.constant === undefined)
    throw unsupported('Rounding an integer to a computed place');
  const scale = digits
    ? `pow(10, ${convert(spell, { type: 'int', sql: argumentAs(spell, digits, 'int') }, 'double')})`
    : '1';
  const sql = `floor(${convert(spell, value, 'double')} * ${scale} + 0.5) / ${scale}`;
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
