export type NumberType = 'int' | 'double' | 'mixed';

/** The spellings in which engines differ. Arguments and results are SQL. */
export interface Spellings {
  readonly types: Readonly<Record<'double' | 'mixed' | 'string' | 'point', string>>;
  /** Whether `mixed` is a decimal type, with arithmetic of its own. */
  readonly hasDecimals: boolean;
  double(digits: string): string;
  /** A quoted text that holds U+0000. */
  withNul(quoted: string): string;
  /** To or from `mixed`. */
  convertMixed(sql: string, from: NumberType, to: NumberType): string;
  /** A string that compares by code point. */
  inCodePointOrder(text: string): string;
  /** Equality under which NULL equals NULL, in a form that the engine can join on. */
  same(a: string, b: string, type: string): string;
  wholeQuotient(a: string, b: string): string;
  /** A BIGINT that raises an error if it is ever computed. */
  failure(message: string, of: string): string;
  /** Writes a long `sql` once, however often `use` names it. */
  once(sql: string, name: string, use: (name: string) => string): string;

  list(items: readonly string[], itemType: string): string;
  /** A long list of constants, which as SQL would cost more to parse than the query to run. */
  listFromJson(quotedJson: string, itemType: string): string;
  integers(numbers: readonly number[]): string;
  length(list: string): string;
  contains(list: string, item: string): string;
  mapItems(list: string, map: (item: string) => string): string;
  /** The sum of `term` over the rows `e` of the one-based `index`th of some tables of numbers. */
  sumOverTable(tables: readonly (readonly (readonly number[])[])[], index: string, term: string): string;

  /** Its members are `p0`, `p1`, …. */
  struct(members: readonly string[]): string;
  structType(memberTypes: readonly string[]): string;
  member(struct: string, name: string, type: () => string): string;
  point(x: string, y: string): string;
  coordinate(point: string, axis: 'x' | 'y'): string;

  toMillis(time: string): string;
  fromMillis(millis: string): string;

  /** For an engine whose records keep undeclared fields as JSON. A type is `'NULL'`, `'OBJECT'` or another. */
  readonly json?: Readonly<Record<'typeAt' | 'textAt', (json: string, path: readonly string[]) => string>>;
}
