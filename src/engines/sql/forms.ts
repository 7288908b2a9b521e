import { convert, inCommonType } from './coerce.js';
import type { Spellings } from './spellings.js';
import { anyMissing, asScalar, scalar, unsupported } from './values.js';
import type { Leaf, Scalar, SqlType, Value } from './values.js';

/** The SQL form of a function or operator. Its arguments have passed the check of its signature. */
export type Form = (spell: Spellings, args: readonly Value[]) => Value;

/** A form over scalars whose result is MISSING when an argument is. */
export function strict(lower: (spell: Spellings, ...args: Scalar[]) => Leaf): Form {
  return (spell, values) => {
    const args = values.map((value) => asScalar(value, 'a function or operator'));
    const { type, sql } = lower(spell, ...args);
    return scalar(type, `(${sql})`, anyMissing(args));
  };
}

/** A fraction where an integer is wanted gives NULL. */
export function argumentAs(spell: Spellings, arg: Leaf, type: SqlType): string {
  if (type !== 'int' || arg.type !== 'double') return convert(spell, arg, type);
  return `CASE WHEN ${arg.sql} = floor(${arg.sql}) AND abs(${arg.sql}) < 9.2e18 THEN ${convert(spell, arg, type)} END`;
}

/** Refuses the types that SQL would order where SQL++ does not, or in another way. */
export function ordered<L extends Leaf>(leaf: L): L {
  if (
    typeof leaf.type === 'object' ||
    ['point', 'shape', 'geometry', 'duration', 'interval', 'json'].includes(leaf.type)
  )
    throw unsupported('Ordering values of this type');
  return leaf;
}

/** A strict form with fixed types. The last of `params` stands for any further arguments. */
export function typed(params: readonly SqlType[], type: SqlType, write: (...sqls: string[]) => string): Form {
  return strict((spell, ...args) => ({
    type,
    sql: write(...args.map((arg, i) => argumentAs(spell, arg, params[i] ?? params.at(-1)!))),
  }));
}

/** The SQL of a value that is sorted, or compared by size. */
export function sortable(spell: Spellings, { type, sql }: Leaf): string {
  return type === 'string' ? spell.inCodePointOrder(sql) : sql;
}

export function comparison(write: (...sqls: string[]) => string, isBySize = true): Form {
  return strict((spell, ...args) => {
    const { type, sqls } = inCommonType(spell, args.map(ordered));
    return {
      type: 'boolean',
      sql: write(...sqls.map((sql) => (isBySize ? sortable(spell, { type, sql }) : sql))),
    };
  });
}

/** Works in integers when every argument is one, and otherwise in decimals or doubles. */
export function numeric(
  write: (...sqls: string[]) => string,
  forDoubles = write,
  forDecimals = forDoubles,
): Form {
  return strict((spell, ...args) => {
    const isWhole = args.every((arg) => arg.type === 'int' || arg.type === 'unknown');
    const isDecimal = spell.hasDecimals && args.every((arg) => arg.type !== 'double');
    const [type, chosen] = isWhole
      ? (['int', write] as const)
      : isDecimal
        ? (['mixed', forDecimals] as const)
        : (['double', forDoubles] as const);
    return { type, sql: chosen(...args.map((arg) => convert(spell, arg, type))) };
  });
}

/** For a form that is unknown only when its first argument is. It then needs no flag of its own for MISSING. */
export function total(form: Form): Form {
  return (spell, args) => {
    const { missing } = args[0] as Scalar;
    const result = form(spell, args) as Scalar;
    return missing === true ? { ...result, missing } : result;
  };
}
