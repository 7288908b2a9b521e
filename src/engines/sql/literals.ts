import { DewberryError } from '../../base/errors.js';
import { show } from '../../base/json.js';
import type { Literal } from '../../sqlpp/tree.js';
import type { Spellings } from './spellings.js';
import { scalar, sqlTypeName, unsupported } from './values.js';
import type { Leaf, Scalar, Value } from './values.js';

/**
 * The one place where users' text enters SQL; the embedded engine's tables and columns have generated names. Values are inlined
 * because DuckDB plans a statement with parameters twice.
 */
export function quote(spell: Spellings, text: string): string {
  if (!text.isWellFormed()) {
    throw new DewberryError(
      'bad_request',
      `${show(text)} holds half of a surrogate pair, so it is not Unicode text.`,
    );
  }
  const quoted = `'${text.replaceAll("'", "''")}'`;
  return text.includes('\0') ? spell.withNul(quoted) : quoted;
}

export function constant(spell: Spellings, value: Literal['value']): Scalar {
  return { ...typedConstant(spell, value), constant: value };
}

function typedConstant(spell: Spellings, value: Literal['value']): Scalar {
  if (value === null) return scalar('unknown', 'NULL');
  switch (typeof value) {
    case 'boolean':
      return scalar('boolean', value ? 'TRUE' : 'FALSE');
    case 'bigint':
      return scalar('int', `(${value})::BIGINT`);
    case 'number':
      return scalar('double', doubleSql(spell, value));
    case 'string':
      return scalar('string', quote(spell, value));
  }
}

export function doubleSql(spell: Spellings, value: number): string {
  return spell.double(value.toExponential());
}

/** The text of an argument that must be known before the query runs. */
export function constantText(value: Value | undefined, what: string): string {
  if (value?.kind === 'scalar' && typeof value.constant === 'string') return value.constant;
  throw unsupported(`A computed value as ${what}`);
}

/** Past this, parsing a list of constants as SQL costs more than the query. */
export const LONG_LIST = 200;

export function inJsonList(spell: Spellings, { type, sql }: Leaf, json: string): string {
  return `${sql} IN (SELECT unnest(${spell.listFromJson(quote(spell, json), sqlTypeName(spell, type))}))`;
}
