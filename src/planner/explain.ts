import { overlap } from '../base/ranges.js';
import type { Ranges } from '../base/ranges.js';
import { textOf } from '../dsl/fields.js';
import type { Query } from '../dsl/query.js';
import { translate } from '../dsl/translate.js';
import { print } from '../sqlpp/printer.js';
import type { Planner } from './planner.js';
import type { Read } from './views/router.js';

export interface Explanation {
  /** The query over the dataset alone. Sent to /query/service, it gives the query's answer. */
  readonly sqlpp: string;
  /** The query over the views on disk, if it reads any. It holds only until a write, or until a view changes. */
  readonly sqlppOverViews?: string;
  /** Where each range of time comes from. */
  readonly reads: readonly {
    readonly source: string;
    readonly kind: 'dataset' | 'subset' | 'rollup' | 'memory';
    readonly timeIntervals?: Ranges;
  }[];
  /** What is chosen, such as an index or a scan. */
  readonly notes: readonly string[];
}

export function explain(planner: Planner, query: Query): Explanation {
  const extent = planner.extentOf(query);
  const clipped = (ranges: Ranges): Ranges | undefined =>
    query.rows.time && overlap(ranges, extent ? [extent] : []);
  const describe = ({ source, ranges }: Read): Explanation['reads'][number] => ({
    source: source?.view ?? query.rows.dataset.name,
    kind: source?.definition.kind ?? 'dataset',
    timeIntervals: clipped(ranges),
  });
  const plan = planner.plan(query);
  const inEngine = plan.kind === 'engine' ? plan : planner.enginePlan(query);
  const statement = planner.statement(query, inEngine);
  const statements = {
    sqlpp: print(translate(query)),
    sqlppOverViews: inEngine.routes.flat().some(({ source }) => source) ? print(statement) : undefined,
  };
  if (plan.kind === 'engine' || plan.kind === 'statistics')
    return {
      ...statements,
      reads: inEngine.routes.flat().map(describe),
      notes: planner.snapshot.explain(statement),
    };

  const { index } = plan;
  const built = index && planner.state.memory.get(index.key)?.view?.name;
  const source = built ?? (plan.kind === 'columns' ? plan.cached.name : undefined);
  const note = !index
    ? 'Scans columns in memory.'
    : `${built ? 'Reads' : 'Builds'} a brush index on ${textOf(index.brush.field.expr)}.`;
  const reads = source
    ? [{ source, kind: 'memory', timeIntervals: clipped([query.rows.range]) } as const]
    : inEngine.routes.flat().map(describe);
  return { ...statements, reads, notes: [note] };
}
