import { overlap } from '../../base/ranges.js';
import type { Ranges } from '../../base/ranges.js';
import { recordsIn } from '../../catalog/statistics.js';
import { textOf } from '../../dsl/fields.js';
import { stateText } from '../../dsl/grouping.js';
import { whereOf } from '../../dsl/predicate.js';
import { print } from '../../sqlpp/printer.js';
import type { PlannerState } from '../state.js';
import type { Reader } from './router.js';
import type { ViewDefinition } from './definition.js';
import { coverageOf, definitionOf, sizeOf, viewsOf } from './view.js';

export interface ViewInfo {
  readonly name: string;
  readonly dataset: string;
  readonly kind: ViewDefinition['kind'];
  readonly storage: 'disk' | 'memory';
  readonly declared: boolean;
  /** What it holds, with expressions in SQL++. */
  readonly definition: object;
  readonly rows: number;
  readonly bytes: number;
  /** The times for which it is valid now, and the share of the dataset's records that lie in them. */
  readonly coverage: Ranges;
  readonly coveredShare: number;
  /** Requests that read it since the server started. */
  readonly hits: number;
}

function inWords(definition: ViewDefinition): object {
  const filter = whereOf(definition.filter);
  const where = filter && print(filter);
  if (definition.kind === 'subset') return { where, fields: definition.columns ?? ['*'] };
  const joins = definition.joins.map(({ expr, as }) => `${textOf(expr)} AS ${as}`);
  return {
    where,
    joins,
    grainMillis: definition.grain || undefined,
    keys: definition.keys.map(textOf),
    states: definition.states.map(stateText),
  };
}

export function listViews({ snapshot, catalog }: Reader, state: PlannerState): ViewInfo[] {
  const hitsOf = (name: string): number => state.usageOf(name)?.hits ?? 0;
  const onDisk = viewsOf(snapshot).map((view): ViewInfo => {
    const [definition, valid] = [definitionOf(view), coverageOf(view)];
    const statistics = catalog.statistics(definition.dataset);
    return {
      name: view.name,
      storage: 'disk',
      declared: view.declaredAs !== undefined,
      rows: sizeOf(view, 'rows'),
      bytes: sizeOf(view, 'bytes'),
      dataset: definition.dataset,
      kind: definition.kind,
      definition: inWords(definition),
      coverage: overlap(valid, statistics.span ? [statistics.span] : []),
      coveredShare: statistics.count > 0 ? Math.min(1, recordsIn(statistics, valid) / statistics.count) : 1,
      hits: hitsOf(view.name),
    };
  });
  // One may have been loaded just as its dataset was dropped.
  const inMemory = state.memory.entries().flatMap(({ view, bytes, datasets: [dataset] }): ViewInfo[] => {
    if (!view || !catalog.has(dataset!)) return [];
    const [{ name, definition, rows, share }, { span }] = [view, catalog.statistics(dataset!)];
    const coverage = span && share === 1 ? [span] : [];
    const own = {
      name,
      storage: 'memory',
      declared: false,
      rows,
      bytes,
      dataset: dataset!,
      kind: definition.kind,
    } as const;
    return [{ ...own, definition: inWords(definition), coverage, coveredShare: share, hits: hitsOf(name) }];
  });
  return [...onDisk, ...inMemory];
}
