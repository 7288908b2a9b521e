import type { Pausable } from '../base/pausable.js';
import type { Predicate } from '../dsl/predicate.js';
import type { Query } from '../dsl/query.js';
import { arena } from './arena.js';
import { filtersOf, passing } from './filter.js';
import type { Scope } from './filter.js';
import { unnestsOf } from './layout.js';
import { Aggregation } from './partial.js';
import type { PartialAggregate } from './partial.js';
import { select } from './selection.js';
import type { Block } from './table.js';

/** One for each of the query's groupings. */
export function aggregationsOf({ rows, groups }: Query, dictionaryOf: Scope['dictionaryOf']): Aggregation[] {
  return groups!.summary.groupings.map(
    (grouping) => new Aggregation(grouping, { unnests: unnestsOf(rows, grouping), dictionaryOf }),
  );
}

/** Adds the rows of `blocks` that pass `predicate`. `rowsOf` narrows a block to some of its rows. */
export function* scan(
  partial: PartialAggregate,
  blocks: readonly Block[],
  predicate: Predicate,
  rowsOf: (block: Block) => Int32Array | undefined = () => undefined,
): Pausable {
  const { scope } = partial.aggregation;
  const filters = filtersOf(predicate, scope);
  for (const block of blocks) {
    arena.reset();
    const rows = rowsOf(block);
    if (rows?.length === 0) continue;
    const selection = passing(select(block, rows), filters, scope);
    if (selection) partial.add(selection);
    yield;
  }
}
