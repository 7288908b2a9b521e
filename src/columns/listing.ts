// Finds the first rows of a sorted listing.
import { compareScalars } from '../base/json.js';
import type { Json } from '../base/json.js';
import type { Pausable } from '../base/pausable.js';
import { textOf } from '../dsl/fields.js';
import type { Field } from '../dsl/fields.js';
import type { Predicate } from '../dsl/predicate.js';
import type { Query } from '../dsl/query.js';
import { arena } from './arena.js';
import { filtersOf, passing } from './filter.js';
import { answerOf } from './finish.js';
import { partsOf } from './layout.js';
import { select } from './selection.js';
import { positionAt } from './table.js';
import type { Block, Table } from './table.js';
import { gather, Unfit, valueAt } from './vector.js';

// Rows that only a column which is not in memory can tell apart.
const MOST_TIES = 5000;

interface Candidate {
  readonly block: Block;
  readonly row: number;
}

const columnsOf = (field: Field): string[] => partsOf(field).map(({ expr }) => textOf(expr));
const valueIn = ({ block, row }: Candidate, column: string): Json => valueAt(block.vectors.get(column)!, row);

/** Whether the table has every field that the query sorts by or shows. */
export function holdsListing(table: Table, { sort, shown }: Query): boolean {
  const fields = shown && [...shown, ...sort.map(({ field }) => field)];
  return fields?.flatMap(columnsOf).every((column) => table.has(column)) ?? false;
}

/** The rows that can be among the first `offset + limit`, in order as far as the table's columns tell. */
function* candidatesOf(table: Table, query: Query, predicate: Predicate): Pausable<Candidate[]> {
  const all = query.sort.flatMap(({ field, descending }) =>
    columnsOf(field).map((column) => ({ column, sign: descending ? -1 : 1 })),
  );
  const lacking = all.findIndex(({ column }) => !table.has(column));
  const terms = lacking < 0 ? all : all.slice(0, lacking);
  const compare = (a: Candidate, b: Candidate): number => {
    for (const { column, sign } of terms) {
      const difference = compareScalars(valueIn(a, column), valueIn(b, column));
      if (difference !== 0) return sign * difference;
    }
    return 0;
  };

  const [{ column, sign }, wanted] = [terms[0]!, query.offset + query.limit!];
  // Ranks ascend in the listing's order. Codes have no order, so they all tie.
  const rankOf = table.dictionaryOf(column)
    ? () => 0
    : (number: number) => sign * (number === number ? number : -Infinity);
  const bestRankIn = ({ vectors }: Block): number => {
    const { min, max, hasNull } = vectors.get(column)!;
    return rankOf(sign < 0 ? max : hasNull ? NaN : min);
  };
  let [found, last, bar, capacity] = [
    [] as Candidate[],
    undefined as Candidate | undefined,
    Infinity,
    2 * wanted,
  ];
  const prune = (): void => {
    last = found.sort(compare)[wanted - 1];
    if (!last) return;
    found = found.filter((other, i) => i < wanted || (lacking >= 0 && compare(other, last!) === 0));
    if (found.length > wanted + MOST_TIES) throw new Unfit();
    [bar, capacity] = [rankOf((valueIn(last, column) as number | null) ?? NaN), 2 * found.length];
  };

  const scope = { unnests: [], dictionaryOf: table.dictionaryOf };
  const filters = filtersOf(predicate, scope);
  const blocks = table.blocks
    .map((block) => ({ block, rank: bestRankIn(block) }))
    .sort((a, b) => compareScalars(a.rank, b.rank));
  for (const { block, rank } of wanted > 0 ? blocks : []) {
    if (rank > bar) break;
    arena.reset();
    const rows = passing(select(block), filters, scope)?.indexes[0];
    if (!rows) continue;
    const numbers = gather(block.vectors.get(column)!, rows);
    // Later rows tend to have greater values, and meeting the best first keeps the others out.
    for (let i = sign < 0 ? rows.length - 1 : 0; i >= 0 && i < rows.length; i += sign) {
      if (rankOf(numbers[i]!) > bar) continue;
      const candidate = { block, row: rows[i]! };
      if ((!last || compare(candidate, last) <= 0) && found.push(candidate) >= capacity) prune();
    }
    prune();
    yield;
  }
  return found;
}

/** The answer, for a table that `holdsListing`. */
export function* list(table: Table, query: Query, predicate: Predicate): Pausable<Json[]> {
  const rows = (yield* candidatesOf(table, query, predicate)).slice(query.offset);
  const columns = query.shown!.map((field) => {
    const [own, second] = columnsOf(field) as [string, string?];
    return rows.map((row) =>
      second && valueIn(row, own) !== null ? [valueIn(row, own), valueIn(row, second)] : valueIn(row, own),
    );
  });
  return answerOf(query, columns, rows.length);
}

/** Positions among whose records the listing has the same answer as among all. */
export function* positionsToList(table: Table, query: Query, predicate: Predicate): Pausable<number[]> {
  const candidates = yield* candidatesOf(table, query, predicate);
  return [...new Set(candidates.map(({ block, row }) => positionAt(block, row)))].sort((a, b) => a - b);
}
