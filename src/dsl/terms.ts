import { sumOf } from '../base/collections.js';
import { getPath, isObject } from '../base/json.js';
import type { Json } from '../base/json.js';
import { wordsOf } from '../base/words.js';
import { AGGREGATES } from './aggregates.js';

// About what each costs an engine to plan, which cannot be interrupted.
const WEIGHTS = { field: 1, condition: 5, word: 10, join: 100 };
const CHARACTERS_IN_TERM = 200;
const HOLISTIC: readonly unknown[] = Object.entries(AGGREGATES).flatMap(([name, aggregate]) =>
  'reduction' in aggregate ? name : [],
);

function filterTerms(item: Json, most: number): number {
  let terms = 0;
  for (const pending = [item]; pending.length > 0 && terms <= most;) {
    const next = pending.pop()!;
    const inner = getPath(next, ['or']) ?? getPath(next, ['and']) ?? getPath(next, ['not']);
    terms += inner === undefined ? testTerms(next, most) : WEIGHTS.condition;
    for (const operand of inner === undefined ? [] : Array.isArray(inner) ? inner : [inner])
      pending.push(operand);
  }
  return terms;
}

function testTerms(filter: Json, most: number): number {
  const values = getPath(filter, ['values']);
  if (getPath(filter, ['relation']) !== 'contains' || !Array.isArray(values)) return WEIGHTS.condition;
  const texts = values.map((value) => (typeof value === 'string' ? value : ''));
  if (sumOf(texts, ({ length }) => length + 1) > most * CHARACTERS_IN_TERM) return Infinity;
  return (
    WEIGHTS.word *
    Math.max(
      1,
      sumOf(texts, (text) => Math.max(1, wordsOf(text).length)),
    )
  );
}

/** How complex a query is. It takes the query unchecked, since checking a huge one is costly too. */
export function termsOf(query: Json, most: number): number {
  const over = (path: readonly string[], weigh: number | ((item: Json) => number)): number => {
    const items = getPath(query, path);
    if (!Array.isArray(items)) return 0;
    return items.length > most ? Infinity : sumOf(items, typeof weigh === 'number' ? () => weigh : weigh);
  };
  const lengthAt = (item: Json, key: string): number =>
    (getPath(item, [key]) as { length?: number } | null)?.length ?? 0;
  const lookup = (item: Json): number =>
    WEIGHTS.join + sumOf(['joinKey', 'lookupKey', 'select', 'as'], (key) => Number(lengthAt(item, key)) || 0);
  const append = (item: Json): number =>
    WEIGHTS.condition + (Number(lengthAt(item, 'definition')) || 0) / CHARACTERS_IN_TERM;
  const condition = (item: Json): number => filterTerms(item, most);
  return (
    sumOf(
      [[], ['group']],
      (part: string[]) => over([...part, 'lookup'], lookup) + over([...part, 'append'], append),
    ) +
    over(['unnest'], (item) => WEIGHTS.join * (isObject(item) ? Object.keys(item).length || 1 : 1)) +
    over(['filter'], condition) +
    over(['group', 'having'], condition) +
    over(['group', 'by'], (key) => (getPath(key, ['apply']) ? WEIGHTS.join : WEIGHTS.condition)) +
    over(['group', 'aggregate'], (item) =>
      HOLISTIC.includes(getPath(item, ['apply', 'name'])) ? WEIGHTS.join : WEIGHTS.field,
    ) +
    over(['select', 'order'], WEIGHTS.field) +
    over(['select', 'field'], WEIGHTS.field)
  );
}
