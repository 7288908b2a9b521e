// A Number column is BIGINT until a fraction arrives, and then DOUBLE. One that holds both fractions and integers
// beyond 2^53 is `mixed`: the nearest double `d` and the integer `r` left over. Structs compare member by member,
// so mixed numbers sort, group and join exactly with no further help.

export const MIXED_SQL_TYPE = 'STRUCT(d DOUBLE, r BIGINT)';

export function intToMixed(sql: string): string {
  const remainder = `((${sql})::HUGEINT - (${sql})::DOUBLE::HUGEINT)::BIGINT`;
  return `CASE WHEN ${sql} IS NOT NULL THEN struct_pack(d := (${sql})::DOUBLE, r := ${remainder}) END`;
}

export function doubleToMixed(sql: string): string {
  return `CASE WHEN ${sql} IS NOT NULL THEN struct_pack(d := ${sql}, r := 0::BIGINT) END`;
}

/** Exact when every number is whole. */
export function sumOfMixed(sql: string, aggregate: (name: string, sql: string) => string): string {
  const [d, r] = [`(${sql}).d`, `(${sql}).r`];
  const allWhole = aggregate('bool_and', `${d} = floor(${d}) AND abs(${d}) < 1e25`);
  const wholeSum = aggregate('sum', `CASE WHEN abs(${d}) < 1e25 THEN ${d}::HUGEINT + ${r} END`);
  return `CASE WHEN ${allWhole} THEN ${intToMixed(wholeSum)} ELSE ${doubleToMixed(aggregate('fsum', d))} END`;
}

export function readMixed(d: number, r: bigint): number | bigint {
  const isLargeInteger = Math.abs(d) > Number.MAX_SAFE_INTEGER && Math.abs(d) <= 2 ** 63;
  return r !== 0n || isLargeInteger ? BigInt(d) + r : d;
}
