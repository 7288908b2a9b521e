// A brush is the part of a filter that is on one field, and changes from one request to the next.
import { memoized } from '../base/collections.js';
import { textOf, variablesIn } from '../dsl/fields.js';
import type { Field } from '../dsl/fields.js';
import { and, conjunctsOf, predicateText, testsIn } from '../dsl/predicate.js';
import type { Predicate } from '../dsl/predicate.js';
import type { Query } from '../dsl/query.js';
import { ALL, filtersOf, NONE, SOME } from './filter.js';
import type { Scope } from './filter.js';
import { isOutcome, predicateOf, subjectOf, unnestsOf } from './layout.js';
import type { Bounds } from './vector.js';

export interface Brush {
  readonly field: Field;
  /** Each conjunct is on one column: the field's, or that of one of its coordinates. */
  readonly moving: Predicate;
  /** The rest of the filter. */
  readonly standing: Predicate;
  /** The same for brushes that differ only in `moving`. */
  readonly gesture: string;
}

/** The buckets of one column. Those of a Point are a grid, in which the first dimension varies fastest. */
export interface Dimension {
  readonly column: string;
  readonly buckets: readonly Bounds[];
}

/** Buckets by what a brush does to them. */
export interface Cut {
  /** Runs of leaves that lie wholly inside it, each as its first and the one after its last. */
  readonly whole: readonly (readonly [number, number])[];
  /** The other buckets that it reaches. Their rows must be read. */
  readonly ragged: readonly number[];
}

/** The field that a conjunct alone is on, if memory can tell its verdict on a bucket. */
function fieldOf(conjunct: Predicate): Field | undefined {
  const [test, ...others] = testsIn(conjunct);
  if (!test || isOutcome(test)) return undefined;
  const field = subjectOf(test);
  if (others.some((other) => textOf(subjectOf(other).expr) !== textOf(field.expr))) return undefined;
  if (field.isBag && (conjunct !== test || test.test !== 'hasItem')) return undefined;
  const { expr } = field;
  return expr.kind === 'call' && /^get_[xy]$/.test(expr.name)
    ? { name: '', type: 'Point', expr: expr.args[0]! }
    : field;
}

const clauseOf = memoized((conjunct: Predicate) => {
  const field = fieldOf(conjunct);
  return { conjunct, field, on: field && textOf(field.expr), text: predicateText(conjunct) };
});

type Clause = ReturnType<typeof clauseOf>;

const clausesOf = ({ rows }: Query): Clause[] => conjunctsOf(predicateOf(rows)).map(clauseOf);

/** A row is in the bucket of each of its items, so only one item of a Bag can move. `isNext` leaves room for another. */
export function brushOn(
  query: Query,
  field: Field,
  isNext = false,
  clauses = clausesOf(query),
): Brush | undefined {
  const unnests = unnestsOf(query.rows);
  if (field.type === 'Point' && field.isBag) return undefined;
  if (unnests.some(({ as }) => variablesIn(field.expr).includes(as))) return undefined;
  const on = textOf(field.expr);
  let moving = clauses.filter((clause) => clause.on === on);
  if (field.isBag) moving = isNext ? [] : moving.slice(-1);
  const standing = clauses.filter((clause) => !moving.includes(clause));
  const joined = (some: Clause[]): Predicate => ({
    kind: 'and',
    operands: some.map(({ conjunct }) => conjunct),
  });
  const gesture = `${on} ${standing
    .map(({ text }) => text)
    .sort()
    .join()}`;
  return { field, moving: joined(moving), standing: joined(standing), gesture };
}

/** One for each field that the query is filtered on, the last first. */
export function* brushesOf(query: Query): Generator<Brush> {
  const clauses = clausesOf(query);
  for (let i = clauses.length - 1; i >= 0; i--) {
    const { field, on } = clauses[i]!;
    const brush =
      field &&
      clauses.findLastIndex((other) => other.on === on) === i &&
      brushOn(query, field, false, clauses);
    if (brush) yield brush;
  }
}

/** For each bucket of a dimension, how many of its rows pass the brush's conjuncts on that column. */
export function verdictsOn(
  { column, buckets }: Dimension,
  moving: Predicate,
  dictionaryOf: Scope['dictionaryOf'],
): Uint8Array {
  const own = conjunctsOf(moving)
    .filter((conjunct) => textOf(subjectOf(testsIn(conjunct)[0]!).expr) === column)
    .map((conjunct) =>
      conjunct.kind === 'test' && conjunct.isBag
        ? { ...conjunct, test: 'in' as const, isBag: false }
        : conjunct,
    );
  const verdicts = new Uint8Array(buckets.length).fill(ALL);
  let bounds: Bounds;
  const boundsOf = (): Bounds => bounds;
  for (const filter of filtersOf(and(own), { unnests: [], dictionaryOf })) {
    for (let b = 0; b < buckets.length; b++) {
      bounds = buckets[b]!;
      // A bucket with no rows would only break up a run.
      const isEmpty = bounds.min > bounds.max && !bounds.hasNull;
      verdicts[b] = Math.min(
        verdicts[b]!,
        isEmpty ? (b > 0 && verdicts[b - 1] === ALL ? ALL : NONE) : filter.verdict(boundsOf),
      );
    }
  }
  return verdicts;
}

/** `leafOf` gives each bucket's leaf, where some share one. `outdated` marks those whose partial aggregates no longer hold. */
export function cutOf(axes: readonly Uint8Array[], leafOf?: Int32Array, outdated?: Uint8Array): Cut {
  const verdicts = axes.length > 1 ? crossed(axes[0]!, axes[1]!) : axes[0]!;
  const ofLeaves = new Uint8Array(leafOf ? leafOf[verdicts.length - 1]! + 1 : verdicts.length).fill(ALL);
  for (let bucket = 0; bucket < verdicts.length; bucket++)
    if (verdicts[bucket] !== ALL || outdated?.[bucket]) ofLeaves[leafOf?.[bucket] ?? bucket] = SOME;
  const ragged: number[] = [];
  for (let bucket = 0; bucket < verdicts.length; bucket++)
    if (verdicts[bucket] !== NONE && ofLeaves[leafOf?.[bucket] ?? bucket] === SOME) ragged.push(bucket);
  const whole: [number, number][] = [];
  for (let first = ofLeaves.indexOf(ALL); first >= 0; first = ofLeaves.indexOf(ALL, whole.at(-1)![1])) {
    const end = ofLeaves.indexOf(SOME, first);
    whole.push([first, end < 0 ? ofLeaves.length : end]);
  }
  return { whole, ragged };
}

function crossed(across: Uint8Array, down: Uint8Array): Uint8Array {
  const [grid, atMostSome] = [
    new Uint8Array(across.length * down.length),
    across.map((verdict) => Math.min(verdict, SOME)),
  ];
  for (const [y, verdict] of down.entries())
    if (verdict !== NONE) grid.set(verdict === ALL ? across : atMostSome, y * across.length);
  return grid;
}
