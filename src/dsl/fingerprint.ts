import { memoized, memoizedBy } from '../base/collections.js';
import { NULL, scan } from '../sqlpp/build.js';
import { print } from '../sqlpp/printer.js';
import { RECORD } from './fields.js';
import { predicateText } from './predicate.js';
import type { Query } from './query.js';
import { translate } from './translate.js';

/** The same for queries that differ only in their filters: one chart under any brush. */
export const chartText = memoizedBy(
  ({ output, order }: Query) => [output, order],
  (query) => {
    const { dataset, joins } = query.rows;
    return JSON.stringify([dataset.name, print(translate(query, { from: [scan(NULL, RECORD), ...joins] }))]);
  },
);

/** The same for two resolved queries only if, on the same data, their answers are. */
export const fingerprint = memoized((query: Query): string => {
  const { range, filter } = query.rows;
  return [chartText(query), range.start, range.end, predicateText(filter)].join(' ');
});
