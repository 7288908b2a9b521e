import { fitsInt64, getOwn, getPath, isObject, narrow, setOwn, setPath, show } from '../base/json.js';
import type { Json, JsonObject } from '../base/json.js';
import { EXPECTED, isShape, READERS } from '../dsl/values.js';
import type { DatasetDefinition, DeclaredField } from '../engines/engine.js';

const MAX_DEPTH = 100;

/** Why one record cannot be stored. */
export class RecordFault extends Error {
  constructor(
    cause: string,
    readonly field?: string,
  ) {
    super(field === undefined ? cause : `field ${show(field)} ${cause}`);
  }
}

type Conformer = (value: Json) => Json;

/** Gives a function that checks a record and returns it in the spelling that engines take. It changes no argument. */
export function conformerOf({
  fields,
  primaryKey,
  timeField,
}: DatasetDefinition): (record: Json) => JsonObject {
  const conform = objectConformer(fields, []);
  const required = fields.flatMap(({ path }, i) => {
    const role = i === timeField ? 'the time field' : primaryKey.includes(i) && 'the primary key';
    return role ? [{ path, role }] : [];
  });
  return (value) => {
    if (!isObject(value)) throw new RecordFault(`a record must be an object, not ${show(value)}.`);
    const record = conform(value) as JsonObject;
    for (const { path, role } of required) {
      if ((getPath(record, path) ?? null) === null)
        throw new RecordFault(`has no value, but is ${role}.`, path.join('.'));
    }
    return record;
  };
}

function objectConformer(fields: readonly DeclaredField[], path: readonly string[]): Conformer {
  const members = new Map<string, Conformer>();
  const dotted = new Map<string, readonly string[]>();
  for (const field of fields) {
    const [key, ...deeper] = field.path.slice(path.length) as [string, ...string[]];
    if (deeper.length === 0) members.set(key, fieldConformer(field));
    else {
      dotted.set([key, ...deeper].join('.'), [key, ...deeper]);
      const within = fields.filter((other) => other.path[path.length] === key);
      if (!members.has(key)) members.set(key, objectConformer(within, [...path, key]));
    }
  }
  const conform: Conformer = (given) => {
    if (!isObject(given)) throw new RecordFault(`must be an object, not ${show(given)}.`, path.join('.'));
    let object = given;
    for (const key of Object.keys(given)) {
      const value = getOwn(given, key);
      const member = members.get(key);
      if (value === undefined) continue;
      if (!member) {
        if (dotted.has(key)) return conform(nested(given, key, dotted.get(key)!));
        checkUndeclared(key, [...path, key].join('.'));
        checkUndeclared(value, [...path, key].join('.'));
      } else if (value !== null) {
        const conformed = member(value);
        if (conformed !== value) setOwn((object = object === given ? { ...given } : object), key, conformed);
      }
    }
    return object;
  };
  return conform;
}

/** Flat rows, such as Dewberry's own answers, spell a path as one key. */
function nested(flat: JsonObject, key: string, path: readonly string[]): JsonObject {
  const copy = structuredClone(flat);
  const isTaken = path.some((_, i) => {
    const existing = getPath(copy, path.slice(0, i + 1)) ?? null;
    return existing !== null && (i === path.length - 1 || !isObject(existing));
  });
  if (isTaken) throw new RecordFault('is given twice: as one key, and as nested objects.', key);
  setPath(copy, path, getOwn(copy, key) ?? null);
  delete copy[key];
  return copy;
}

function fieldConformer({ path, type, isBag }: DeclaredField): Conformer {
  const name = path.join('.');
  const item: Conformer = (given) => {
    const value = READERS[type](given);
    if (value === undefined) {
      const hint =
        !isBag && isShape(given) ? ' To keep shapes in it, register it with "holdsShapes": true.' : '';
      throw new RecordFault(
        `must ${isBag ? 'hold only items that are' : 'be'} ${EXPECTED[type]}, not ${show(given)}.${hint}`,
        name,
      );
    }
    if (typeof value !== 'bigint') return value;
    if (fitsInt64(value)) return narrow(value);
    if (String(Number(value)) === String(value)) return Number(value);
    throw new RecordFault(
      `is ${value}, which does not fit in 64 bits. Register it as a String to keep its digits.`,
      name,
    );
  };
  if (!isBag) return item;
  return (bag) => {
    if (!Array.isArray(bag)) throw new RecordFault(`must be a list, not ${show(bag)}.`, name);
    return bag.map((value) => (value === null ? null : item(value)));
  };
}

function checkUndeclared(value: Json | undefined, name: string, depth = 0): void {
  if (typeof value === 'string' && !value.isWellFormed()) {
    throw new RecordFault(
      `holds ${show(value)}, which has half of a surrogate pair and is not Unicode text.`,
      name,
    );
  }
  if (typeof value === 'number' && !Number.isFinite(value))
    throw new RecordFault(`holds ${value}, which JSON lacks.`, name);
  if (typeof value !== 'object' || value === null) return;
  if (depth >= MAX_DEPTH) throw new RecordFault(`is nested deeper than ${MAX_DEPTH} levels.`, name);
  for (const member of Array.isArray(value) ? value : Object.entries(value).flat())
    checkUndeclared(member, name, depth + 1);
}
