import { DewberryError } from '../../base/errors.js';
import { show } from '../../base/json.js';
import { convert } from './coerce.js';
import type { Spellings } from './spellings.js';
import { isMissing, kindOf, MISSING_VALUE, orAbsent, scalar, unsupported } from './values.js';
import type { Constructed, StoredObject, Value } from './values.js';

function jsonOf({ json }: Spellings): NonNullable<Spellings['json']> {
  if (!json) throw unsupported('A field that no schema declares');
  return json;
}

/** A record keeps its explicit nulls in `rest`, so a NULL column is MISSING unless one is on its path. */
function noNullOnPath(spell: Spellings, rest: string, path: readonly string[]): string {
  const tests = path.map(
    (_, i) => `${jsonOf(spell).typeAt(rest, path.slice(0, i + 1))} IS DISTINCT FROM 'NULL'`,
  );
  return `(${tests.join(' AND ')})`;
}

function storedField(spell: Spellings, record: StoredObject, name: string): Value {
  const { path: parent, columns, rest, isClosed } = record;
  const path = [...parent, name];
  const within = columns.filter((column) => column.path[parent.length] === name);
  const [first] = within;
  const missing = isClosed || noNullOnPath(spell, rest, path);
  if (!first)
    return isClosed
      ? MISSING_VALUE
      : scalar('json', `nullif(${jsonOf(spell).textAt(rest, path)}, 'null')`, missing);
  if (first.path.length > path.length) return { ...record, path, columns: within, absent: undefined };
  const { type, sql, seenAs = type } = first;
  return scalar(seenAs, seenAs === 'double' ? convert(spell, first, seenAs) : sql, missing);
}

export function fieldOf(spell: Spellings, value: Value, name: string): Value {
  if (value.kind === 'record') return storedField(spell, value, name);
  if (value.kind === 'object') {
    const member = value.members.find(([other]) => other === name)?.[1];
    if (member) return orAbsent(member, value.absent);
    return value.base ? storedField(spell, value.base, name) : MISSING_VALUE;
  }
  if (kindOf(value) === 'unknown') return value;
  throw new DewberryError('type_error', `A value of type ${kindOf(value)} has no field ${show(name)}.`);
}

/** The fields of all `objects`; of two with one name, the later wins. */
export function concatenate(spell: Spellings, objects: readonly Value[]): Constructed {
  const members = new Map<string, Value>();
  let base: StoredObject | undefined;
  for (const [i, value] of objects.entries()) {
    if (value.kind === 'scalar') throw unsupported('Taking all the fields of this value');
    const stored = value.kind === 'record' ? value : value.base;
    if (stored?.path.length) throw unsupported('Taking all the fields of a nested object');
    if (stored && i > 0) throw unsupported('Taking all the fields of a record after other fields');
    base ??= stored;
    for (const [name] of value.kind === 'object' ? value.members : []) {
      if (members.has(name)) throw unsupported('Taking two fields of one name');
      members.set(name, fieldOf(spell, value, name));
    }
  }
  return { kind: 'object', base, members: [...members] };
}

/** SQL for whether any value is unknown (NULL or MISSING), and for whether it is MISSING. */
export function unknownTests(spell: Spellings, value: Value): { unknown: string; missing: string } {
  if (value.kind === 'scalar' && value.constant !== undefined)
    return { unknown: String(value.constant === null), missing: 'FALSE' };
  if (value.kind === 'scalar') return { unknown: `(${value.sql} IS NULL)`, missing: isMissing(value) };
  if (value.kind === 'object' || value.path.length === 0) {
    return { unknown: value.absent ?? 'FALSE', missing: value.absent ?? 'FALSE' };
  }
  const noColumn = value.columns.map(({ sql }) => `${sql} IS NULL`).join(' AND ');
  if (value.isClosed) return { unknown: `(${noColumn})`, missing: `(${noColumn})` };
  const unknown = `(${noColumn} AND ${jsonOf(spell).typeAt(value.rest, value.path)} IS DISTINCT FROM 'OBJECT')`;
  return { unknown, missing: `(${unknown} AND ${noNullOnPath(spell, value.rest, value.path)})` };
}
