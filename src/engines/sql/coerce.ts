import { isDeepStrictEqual } from 'node:util';
import type { NumberType, Spellings } from './spellings.js';
import { isMissing, leavesOf, mapLeaves, MISSING_VALUE, scalar, sqlTypeName, unsupported } from './values.js';
import type { Leaf, Scalar, SqlType, Value } from './values.js';

const NUMBER_TYPES: readonly SqlType[] = ['int', 'double', 'mixed'];

/** The narrowest type that holds values of both. `hasLargeInts` says that a double would lose digits. */
export function widerType(a: SqlType, b: SqlType, hasLargeInts = false): SqlType {
  if (a === b || b === 'unknown') return a;
  if (a === 'unknown') return b;
  if (NUMBER_TYPES.includes(a) && NUMBER_TYPES.includes(b)) {
    return hasLargeInts || a === 'mixed' || b === 'mixed' ? 'mixed' : 'double';
  }
  if (typeof a === 'object' && typeof b === 'object' && 'items' in a && 'items' in b) {
    if (a.isMultiset !== b.isMultiset) throw unsupported('Mixing arrays and multisets');
    return { ...a, items: widerType(a.items, b.items, hasLargeInts) };
  }
  if (isDeepStrictEqual(a, b)) return a;
  throw unsupported('Mixing values of different types');
}

export function convert(spell: Spellings, { type, sql }: Leaf, to: SqlType): string {
  if (type === to || isDeepStrictEqual(type, to)) return sql;
  if (type === 'unknown') return `NULL::${sqlTypeName(spell, to)}`;
  const areLists = typeof type === 'object' && typeof to === 'object';
  if (!areLists && !(NUMBER_TYPES.includes(type) && NUMBER_TYPES.includes(to)))
    throw unsupported(`A value of type ${sqlTypeName(spell, type)} here`);
  if (to === 'mixed' || type === 'mixed')
    return spell.convertMixed(sql, type as NumberType, to as NumberType);
  if (typeof type === 'object' && typeof to === 'object' && 'items' in type && 'items' in to) {
    if (isDeepStrictEqual(type.items, to.items)) return sql;
    return spell.mapItems(sql, (item) => convert(spell, { type: type.items, sql: item }, to.items));
  }
  return `(${sql})::${sqlTypeName(spell, to)}`;
}

function isLarge({ constant }: Leaf & Pick<Scalar, 'constant'>): boolean {
  const isNumber = typeof constant === 'bigint' || typeof constant === 'number';
  return isNumber && Math.abs(Number(constant)) > Number.MAX_SAFE_INTEGER;
}

/** The SQL of each leaf in the one type that holds them all. */
export function inCommonType(spell: Spellings, leaves: readonly Leaf[]): { type: SqlType; sqls: string[] } {
  if (leaves.some(({ type }) => type === 'shape' || type === 'geometry')) throw unsupported('A figure here');
  const hasLargeInts = leaves.some(isLarge);
  const type = leaves.reduce<SqlType>((wider, leaf) => widerType(wider, leaf.type, hasLargeInts), 'unknown');
  return { type, sqls: leaves.map((leaf) => convert(spell, leaf, type)) };
}

/** `values` with one shape and one type for each leaf, as the branches of a union need. */
export function align(spell: Spellings, values: readonly Value[]): Value[] {
  const shaped = inCommonShape(values);
  const leaves = shaped.map(leavesOf);
  const columns = leaves[0]!.map((_, i) =>
    inCommonType(
      spell,
      leaves.map((row) => row[i]!),
    ),
  );
  return shaped.map((value, branch) => {
    let i = 0;
    return mapLeaves(value, () => ({ type: columns[i]!.type, sql: columns[i++]!.sqls[branch]! }));
  });
}

function inCommonShape(values: readonly Value[]): Value[] {
  if (values.every((value) => value.kind === 'scalar')) {
    const isUniform = values.every(
      ({ missing }) => typeof missing === 'boolean' && missing === values[0]!.missing,
    );
    return values.map((value) => (isUniform ? value : scalar(value.type, value.sql, isMissing(value))));
  }
  const absent = values.some((value) => value.kind !== 'scalar' && value.absent) ? 'FALSE' : undefined;
  if (values.every((value) => value.kind === 'record')) {
    const layouts = values.map(({ path, columns, declared }) =>
      JSON.stringify([path, declared, columns.map((column) => [column.path, column.seenAs])]),
    );
    const isClosed = values.every((value) => value.isClosed);
    if (new Set(layouts).size === 1)
      return values.map((value) => ({ ...value, isClosed, absent: value.absent ?? absent }));
  }
  if (values.every((value) => value.kind === 'object')) {
    const bases = values.some(({ base }) => base)
      ? inCommonShape(values.map(({ base }) => base ?? MISSING_VALUE))
      : [];
    const names = [...new Set(values.flatMap(({ members }) => members.map(([name]) => name)))];
    const members = names.map((name) =>
      inCommonShape(
        values.map((value) => value.members.find(([other]) => other === name)?.[1] ?? MISSING_VALUE),
      ),
    );
    return values.map((value, i) => ({
      kind: 'object',
      base: bases[i]?.kind === 'record' ? bases[i] : undefined,
      members: names.map((name, m) => [name, members[m]![i]!]),
      absent: value.absent ?? absent,
    }));
  }
  throw unsupported('Mixing objects of different shapes');
}
