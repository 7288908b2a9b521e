import type { Json } from '../base/json.js';
import { call, path, scan, select, TRUE, variable } from '../sqlpp/build.js';
import type { Expr, FromTerm } from '../sqlpp/tree.js';
import { AGGREGATES } from './aggregates.js';
import type { Aggregate, AggregateSpec } from './aggregates.js';
import { badRequest } from './check.js';
import { requireType } from './fields.js';
import type { Field, Fields } from './fields.js';
import { groupingText, keyColumn, sameKeys, stateColumn, stateIndex } from './grouping.js';
import type { Grouping, State } from './grouping.js';
import type { Key } from './keys.js';
import { instantOf } from './time-bins.js';
import type { Reduction } from './value-counts.js';

/** The variable that stands for a group in the expressions of a summary's fields. */
const GROUP = 'g';

/** An aggregate of the output: from states of the first grouping, or from the value counts in another. */
export type Measure = { readonly field: Field } & (
  | { readonly states: readonly number[]; readonly value: (...states: Json[]) => Json }
  | {
      readonly grouping: number;
      readonly reduction: Reduction;
      readonly fromCounts: (values: readonly Json[], counts: readonly number[]) => Json;
    }
);

/** Keys and aggregates, broken down into groupings and the way back from those. */
export interface Summary {
  /** The first has a row for each group. */
  readonly groupings: readonly Grouping[];
  readonly keyFields: readonly Field[];
  readonly measures: readonly Measure[];
}

const reducedVariable = (measure: number): string => `r${measure}`;

/** Those that an engine computes. One with no key and no state is a single row, whatever the records. */
export function computedGroupings({ groupings }: Summary): readonly Grouping[] {
  return groupings.filter(({ keys, states }) => keys.length + states.length > 0);
}

/** Given a relation for each of `computedGroupings`, a FROM clause with one row for each group. */
export function groupsFrom(
  { groupings, keyFields, measures }: Summary,
  computed: readonly Expr[],
): FromTerm[] {
  const relations =
    computed.length < groupings.length ? [select([{ expr: TRUE, as: 'one' }]), ...computed] : computed;
  const joins = measures.flatMap((measure, i): FromTerm[] => {
    if (!('reduction' in measure)) return [];
    const [expr, as] = [
      measure.reduction(relations[measure.grouping]!, keyFields.length),
      reducedVariable(i),
    ];
    return [{ kind: 'leftJoin', expr, as, on: sameKeys(GROUP, as, keyFields.length) }];
  });
  return [scan(relations[0]!, GROUP), ...joins];
}

export class SummaryBuilder {
  readonly keyFields: readonly Field[];
  readonly #states: State[] = [];
  readonly #valueCounts: Grouping[] = [];
  readonly #measures: Measure[] = [];

  /** `itemVariable` is free for unnesting a Bag or a Text. */
  constructor(
    private readonly keys: readonly Key[],
    private readonly itemVariable: string,
  ) {
    this.keyFields = keys.map(({ name, type, binning }, i) => ({
      name,
      type,
      expr: instantOf(path(GROUP, keyColumn(i)), binning?.time?.timeZone),
    }));
  }

  add({ field: fieldName, apply, as: name = fieldName }: AggregateSpec, fields: Fields): Field {
    if (fieldName === '*' && apply.name !== 'count')
      throw badRequest(`Only count applies to "*"; ${apply.name} needs a field.`, 'field');
    const aggregate = AGGREGATES[apply.name] as Aggregate;
    const of = fieldName === '*' ? undefined : fields.get(fieldName, 'field');
    if (of && aggregate.types) requireType(of, aggregate.types, apply.name, 'field');
    const result = { name, ...((of && aggregate.resultOf?.(of)) ?? ({ type: 'Number' } as const)) };
    if ('states' in aggregate) {
      const states = aggregate.states.map((kind) => this.#state({ kind, of }));
      const expr = aggregate.expr(...states.map((state) => path(GROUP, stateColumn(state))));
      this.#measures.push({ field: { ...result, expr }, states, value: aggregate.value.bind(aggregate) });
    } else {
      this.#measures.push({
        field: { ...result, expr: aggregate.expr(path(reducedVariable(this.#measures.length), 'v')) },
        grouping: this.#valueCountsOf(of!),
        reduction: aggregate.reduction(apply.args),
        fromCounts: (values, counts) => aggregate.fromCounts(values, counts, apply.args),
      });
    }
    return this.#measures.at(-1)!.field;
  }

  build(): Summary {
    const { keys, keyFields } = this;
    return {
      groupings: [{ keys, states: this.#states }, ...this.#valueCounts],
      keyFields,
      measures: this.#measures,
    };
  }

  #state(state: State): number {
    const known = stateIndex(this.#states, state);
    return known >= 0 ? known : this.#states.push(state) - 1;
  }

  /** Value counts are just a grouping with the value as one more key. */
  #valueCountsOf(field: Field): number {
    const items = field.isBag
      ? field.expr
      : field.type === 'Text'
        ? call('word_tokens', field.expr)
        : undefined;
    const value: Key = { name: '', type: field.type, expr: items ? variable(this.itemVariable) : field.expr };
    const grouping: Grouping = {
      unnest: items && { kind: 'unnest', expr: items, as: this.itemVariable },
      keys: [...this.keys, value],
      states: [{ kind: 'count' }],
    };
    const known = this.#valueCounts.findIndex((other) => groupingText(other) === groupingText(grouping));
    return 1 + (known >= 0 ? known : this.#valueCounts.push(grouping) - 1);
  }
}
