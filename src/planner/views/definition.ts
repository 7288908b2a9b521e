import { createHash } from 'node:crypto';
import { memoized, memoizedBy } from '../../base/collections.js';
import { exactJson } from '../../base/json.js';
import { MINUTE } from '../../base/time.js';
import type { Dependencies } from '../../catalog/change-log.js';
import { RECORD, textOf } from '../../dsl/fields.js';
import type { Field } from '../../dsl/fields.js';
import type { State } from '../../dsl/grouping.js';
import { grainKey } from '../../dsl/keys.js';
import { and, conjunctsOf, fold, not, or } from '../../dsl/predicate.js';
import type { Predicate, Test } from '../../dsl/predicate.js';
import { lookedUp } from '../../dsl/query.js';
import type { Query, Rows } from '../../dsl/query.js';
import { pathIn } from '../../dsl/registration.js';
import type { Dataset } from '../../dsl/registration.js';
import { rowsOf, timeOf } from '../../dsl/resolve-rows.js';
import { groupingPart, partsOf } from '../../dsl/translate.js';
import type { Part } from '../../dsl/translate.js';
import { NULL, object, path, scan, select, unionAll, variable } from '../../sqlpp/build.js';
import { parse } from '../../sqlpp/parser/queries.js';
import { print } from '../../sqlpp/printer.js';
import type { Binding, Expr, FromTerm, Select } from '../../sqlpp/tree.js';

/** The records that satisfy `filter`. Without `columns`, whole. */
export interface Subset {
  readonly kind: 'subset';
  readonly dataset: string;
  readonly filter: Predicate;
  readonly columns?: readonly string[];
}

/** A grouping whose first key is the time, in bins of `grain` milliseconds, and whose others are `keys`. */
export interface Rollup {
  readonly kind: 'rollup';
  readonly dataset: string;
  readonly joins: readonly FromTerm[];
  readonly filter: Predicate;
  readonly keys: readonly Expr[];
  readonly states: readonly State[];
  /** 0 for a brush index, which is not by time. */
  readonly grain: number;
}

/** What a view holds, whatever time it covers and wherever it is kept. */
export type ViewDefinition = Subset | Rollup;

/** A part of a query, and the rows that it is wanted over. */
export interface Subquery {
  readonly rows: Rows;
  readonly part: Part;
}

export const subqueriesOf = memoized((query: Query): Subquery[] =>
  partsOf(query).map((part) => ({ rows: query.rows, part })),
);

export function joinsText(joins: readonly FromTerm[]): string {
  return joins.length > 0 ? print(select(NULL, { from: [scan(NULL, RECORD), ...joins] })) : '';
}

type StoredPredicate =
  | (Pick<Test, 'type' | 'test' | 'values'> & { readonly subject: string })
  | { readonly and: readonly StoredPredicate[] }
  | { readonly or: readonly StoredPredicate[] }
  | { readonly not: StoredPredicate };

const inTextOrder = (operands: StoredPredicate[]): StoredPredicate[] =>
  operands.sort((a, b) => (exactJson(a) < exactJson(b) ? -1 : 1));

function storedPredicate(predicate: Predicate): StoredPredicate {
  return fold<StoredPredicate>(predicate, {
    test: ({ subject, type, test, values }) => ({ subject: textOf(subject), type, test, values }),
    and: (operands) => ({ and: inTextOrder(operands) }),
    or: (operands) => ({ or: inTextOrder(operands) }),
    not: (operand) => ({ not: operand }),
  });
}

function restoredPredicate(predicate: StoredPredicate): Predicate {
  if ('subject' in predicate) return { ...predicate, kind: 'test', subject: parse(predicate.subject) };
  if ('not' in predicate) return not(restoredPredicate(predicate.not));
  return 'or' in predicate
    ? or(predicate.or.map(restoredPredicate))
    : and(predicate.and.map(restoredPredicate));
}

/** A definition as JSON. Expressions are SQL++ text, which keeps an integer apart from a double. */
export interface StoredDefinition {
  readonly kind: ViewDefinition['kind'];
  readonly dataset: string;
  readonly conditions: readonly StoredPredicate[];
  readonly columns?: readonly string[];
  readonly joins?: string;
  readonly keys?: readonly string[];
  readonly states?: readonly { readonly kind: State['kind']; readonly of?: string }[];
  readonly grain?: number;
}

export const stored = memoized((definition: ViewDefinition): StoredDefinition => {
  const conditions = inTextOrder(conjunctsOf(definition.filter).map(storedPredicate));
  const { kind, dataset } = definition;
  if (definition.kind === 'subset') return { kind, dataset, conditions, columns: definition.columns };
  const states = definition.states.map((state) => ({
    kind: state.kind,
    of: state.of && textOf(state.of.expr),
  }));
  return {
    kind,
    dataset,
    conditions,
    joins: joinsText(definition.joins),
    keys: definition.keys.map(textOf),
    states,
    grain: definition.grain,
  };
});

/** Only its expression matters to a view. */
const unnamed = (expr: Expr): Field => ({ name: '', type: 'Number', expr });

export const restored = memoized((definition: StoredDefinition): ViewDefinition => {
  const { dataset, columns, joins, keys = [], states = [], grain = 1 } = definition;
  const filter = restoredPredicate({ and: definition.conditions });
  if (definition.kind === 'subset') return { kind: 'subset', dataset, filter, columns };
  return {
    kind: 'rollup',
    dataset,
    joins: joins ? (parse(joins) as Select).blocks[0]!.from.slice(1) : [],
    filter,
    keys: keys.map((key) => parse(key)),
    states: states.map(({ kind, of }) => ({ kind, of: of === undefined ? undefined : unnamed(parse(of)) })),
    grain,
  };
});

export function hashedName(kind: string, identity: string): string {
  return `${kind}-${createHash('sha256').update(identity).digest('hex').slice(0, 20)}`;
}

/** The same for equal definitions, whatever the order of their conditions. */
export const nameOf = memoized((definition: ViewDefinition): string =>
  hashedName(definition.kind, exactJson(stored(definition))),
);

export function dependenciesOf(definition: ViewDefinition): Dependencies {
  return {
    dataset: definition.dataset,
    lookups: definition.kind === 'rollup' ? lookedUp(definition.joins) : [],
  };
}

/** Coverage is won and lost in whole units of this, which keeps it from crumbling under many small writes. */
export function coverageUnit(definition: ViewDefinition): number {
  return Math.max(MINUTE, definition.kind === 'rollup' ? definition.grain : 0);
}

/** What must be computed to fill a view. So a view is built from other views just as a query is answered. */
export const subqueryFor = memoizedBy(
  (definition: ViewDefinition, dataset: Dataset) => [definition, dataset],
  buildSubquery,
);

function buildSubquery(definition: ViewDefinition, dataset: Dataset): Subquery {
  const time = timeOf(dataset)!;
  const rows = {
    ...rowsOf(dataset),
    joins: definition.kind === 'rollup' ? definition.joins : [],
    filter: definition.filter,
  };
  if (definition.kind === 'rollup') {
    const keys = definition.keys.map(unnamed);
    return {
      rows,
      part: groupingPart({ keys: [grainKey(time, definition.grain), ...keys], states: definition.states }),
    };
  }
  const record = definition.columns
    ? nested(
        definition.columns.map((column) => pathIn(dataset, column)),
        [],
      )
    : variable(RECORD);
  return { rows, part: ungroupedPart(record) };
}

/** `output` for each row, in no order. */
export function ungroupedPart(output: Expr | readonly Binding[]): Part {
  return {
    reads: 'kind' in output ? [output] : output.map(({ expr }) => expr),
    compute: (input) => select(output, input),
    merge: (pieces) => select(variable('p'), { from: [scan(unionAll(pieces), 'p')] }),
  };
}

function nested(paths: readonly (readonly string[])[], parent: readonly string[]): Expr {
  if (paths[0]!.length === parent.length) return path(RECORD, ...parent);
  const names = new Set(paths.map((steps) => steps[parent.length]!));
  return object(
    [...names].map((name) => [
      name,
      nested(
        paths.filter((steps) => steps[parent.length] === name),
        [...parent, name],
      ),
    ]),
  );
}
