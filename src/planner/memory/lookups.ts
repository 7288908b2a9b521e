import { valueAt } from '../../base/columns.js';
import type { Json } from '../../base/json.js';
import { inRuns, LOOKUPS_IN_RUN, withPauses } from '../../base/pausable.js';
import { held } from '../../columns/encode.js';
import { joinKey } from '../../columns/finish.js';
import type { LookupTable } from '../../columns/finish.js';
import { rowsIn } from '../../columns/partial.js';
import { textOf } from '../../dsl/fields.js';
import type { Lookup } from '../../dsl/query.js';
import { datasetNamed, orNull, scan, select } from '../../sqlpp/build.js';
import type { Reader } from '../views/router.js';
import type { Budget } from './budget.js';

/** A larger dataset is joined by the engine. */
export const MOST_LOOKED_UP = 200_000;
const BYTES_IN_RECORD = 200;

/** The records that a lookup on groups can find, by their keys. */
export async function lookupTable(
  { snapshot, catalog }: Reader,
  budget: Budget,
  lookup: Lookup,
  signal: AbortSignal,
): Promise<LookupTable> {
  const { dataset, as, on, selected } = lookup;
  const fields = [...on.map(([, right]) => right), ...selected];
  const key = `lookup ${dataset} ${catalog.revision(dataset)} ${on.length} ${fields.map(({ expr }) => textOf(expr)).join()}`;
  budget.touch(key);
  const known = budget.get<LookupTable>(key);
  if (known) return known.value;

  const output = fields.map(({ expr }, i) => ({ expr: orNull(expr), as: `c${i}` }));
  const columns = (await snapshot.columns(
    select(output, { from: [scan(datasetNamed(dataset), as)] }),
    signal,
  ))!;
  const table = new Map<string, Json[][]>();
  let bytes = 0;
  const add = (from: number, to: number): void => {
    for (let row = from; row < to; row++) {
      const values = fields.map(({ type }, i) => held(valueAt(columns.get(`c${i}`)!, row), type));
      bytes += BYTES_IN_RECORD + 2 * joinKey(values).length;
      const keys = values.splice(0, on.length);
      if (!keys.includes(null))
        (table.get(joinKey(keys)) ?? table.set(joinKey(keys), []).get(joinKey(keys))!).push(values);
    }
  };
  await withPauses(inRuns(rowsIn(columns), add, LOOKUPS_IN_RUN), () => signal.throwIfAborted());
  budget.set({ key, value: table, bytes, datasets: [dataset], graceMillis: 0 });
  return table;
}
