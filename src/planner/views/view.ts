import { memoized, sumOf } from '../../base/collections.js';
import { alignedOutward, coarsened, overlap, subtract, union } from '../../base/ranges.js';
import type { Ranges, TimeRange } from '../../base/ranges.js';
import { outdatedBy } from '../../catalog/change-log.js';
import type { Touch } from '../../catalog/change-log.js';
import type { ViewDeclaration } from '../../dsl/request.js';
import type { Reader, Snapshot, Transaction } from '../../engines/engine.js';
import { coverageUnit, dependenciesOf, restored } from './definition.js';
import type { ViewDefinition, StoredDefinition } from './definition.js';

const KEY_PREFIX = 'view:';
const MAX_HOLES = 256;

/** A stored result that never changes. A write only takes time out of `valid`, and the rest is read around that. */
export interface Segment {
  readonly dataset: string;
  readonly valid: Ranges;
  readonly rows: number;
  readonly bytes: number;
  /** The records of the dataset that it stands for. */
  readonly records: number;
}

export interface View {
  readonly name: string;
  /** The declaration that asked for it. Without one it was made automatically, and may be evicted. */
  readonly declaredAs?: string;
  /** The query of that declaration, for a migration to declare it again. Format 1 did not keep it. */
  readonly query?: ViewDeclaration['query'];
  /** Its definition, under the name that the stored format has for it. */
  readonly shape: StoredDefinition;
  /** The time that it is meant to cover. */
  readonly range: TimeRange;
  /** Their valid ranges are disjoint. */
  readonly segments: readonly Segment[];
  readonly buildMillis: number;
}

export function viewsIn({ metadata }: Pick<Reader, 'metadata'>): View[] {
  return [...metadata].filter(([key]) => key.startsWith(KEY_PREFIX)).map(([, view]) => view as View);
}

const byMetadata = memoized((metadata: Reader['metadata']) => viewsIn({ metadata }));

export function viewsOf(snapshot: Snapshot): readonly View[] {
  return byMetadata(snapshot.metadata);
}

export function viewNamed({ metadata }: Reader, name: string): View | undefined {
  return metadata.get(KEY_PREFIX + name) as View | undefined;
}

export function definitionOf(view: View): ViewDefinition {
  return restored(view.shape);
}

export function coverageOf({ segments }: View): Ranges {
  return union(segments.flatMap(({ valid }) => valid));
}

export function sizeOf({ segments }: View, unit: 'rows' | 'bytes'): number {
  return sumOf(segments, (segment) => segment[unit]);
}

/** `valid` without the whole units that `outdated` touches. */
export function stillValid(valid: Ranges, outdated: Ranges, definition: ViewDefinition): Ranges {
  const left = subtract(valid, alignedOutward(outdated, coverageUnit(definition)));
  return left.length <= MAX_HOLES ? left : subtract(left, coarsened(subtract(valid, left), MAX_HOLES / 2));
}

export function saveView(transaction: Transaction, view: View): void {
  transaction.setMetadata(KEY_PREFIX + view.name, view);
}

export async function dropView(transaction: Transaction, view: View): Promise<void> {
  for (const { dataset } of view.segments) await transaction.drop(dataset);
  transaction.setMetadata(KEY_PREFIX + view.name, undefined);
}

/** Runs in the write's own transaction, so no snapshot and no crash can see the write with the old coverage. */
export function outdateViews(transaction: Transaction, touch: Touch): void {
  for (const view of viewsIn(transaction)) {
    const definition = definitionOf(view);
    const outdated = alignedOutward(outdatedBy(touch, dependenciesOf(definition)), coverageUnit(definition));
    if (!view.segments.some(({ valid }) => overlap(valid, outdated).length > 0)) continue;
    const segments = view.segments.map((segment) => ({
      ...segment,
      valid: stillValid(segment.valid, outdated, definition),
    }));
    saveView(transaction, { ...view, segments });
  }
}

export async function dropViewsOn(transaction: Transaction, name: string): Promise<void> {
  for (const view of viewsIn(transaction)) {
    const { dataset, lookups } = dependenciesOf(definitionOf(view));
    if (dataset === name || lookups.includes(name)) await dropView(transaction, view);
  }
}
