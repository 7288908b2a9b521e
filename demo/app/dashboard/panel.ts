import type { ComponentChildren } from 'preact';
import type { Query, Row } from '../../../src/client/index.js';
import type { Selection } from './selection.js';

export type Aggregate = NonNullable<NonNullable<Query['group']>['aggregate']>[number];

export interface Measure {
  readonly id: string;
  readonly label: string;
  /** It is always named `value`. */
  readonly aggregate: Aggregate;
}

export const COUNT: Measure = {
  id: 'count',
  label: 'Records',
  aggregate: { field: '*', apply: { name: 'count' }, as: 'value' },
};

/** What all charts are drawn for. */
export interface View {
  readonly measure: Measure;
  readonly selection: Selection;
  readonly isPerCapita: boolean;
  /** A query with every filter but those on `fields`, so that a chart still shows what else can be picked in it. */
  readonly queryWithout: (...fields: string[]) => Query;
}

/** One chart: what it asks, and how it shows the answer. */
export interface Panel {
  readonly id: string;
  /** The field that a brush or a click in it filters. */
  readonly field?: string;
  readonly title: string;
  readonly size: 'full' | 'half' | 'quarter';
  readonly queries: readonly Query[];
  /** `selection` is the newest, which may be ahead of the rows. */
  readonly draw: (results: Row[][], selection: Selection) => ComponentChildren;
  readonly actions?: ComponentChildren;
}
