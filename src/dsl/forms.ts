import { LRUCache } from 'lru-cache';
import { isObject, parseJson, stringifyJson } from '../base/json.js';
import type { Json, JsonObject } from '../base/json.js';

const LONGEST_FORM = 4000;

const valuesOf = (filter: Json): Json[] | undefined =>
  isObject(filter) && Array.isArray(filter.values) ? filter.values : undefined;

/** `query`, with the values of each of its filters replaced. */
function withValues(query: JsonObject, replacement: (place: number) => Json[]): JsonObject {
  if (!Array.isArray(query.filter)) return query;
  const filter = query.filter.map((one, place) =>
    valuesOf(one) ? { ...(one as JsonObject), values: replacement(place) } : one,
  );
  return { ...query, filter };
}

function formOf(query: JsonObject): string | undefined {
  try {
    return stringifyJson(withValues(query, () => []));
  } catch {
    // A program's object may not be JSON, and the schema says where.
    return undefined;
  }
}

/**
 * The queries that have passed the schema, without the values of their filters, which it does not look at.
 * A dashboard sends a few such forms over and over, and checking one takes as long as answering it from memory.
 */
export class Forms<Checked> {
  readonly #passed = new LRUCache<string, JsonObject>({ max: 500 });

  /** A copy of `query` that its sender cannot alter, if its form has passed. */
  recall(query: unknown): Checked | undefined {
    if (!isObject(query)) return undefined;
    const form = this.#passed.get(formOf(query) ?? '');
    return (form && withValues(form, (place) => [...valuesOf((query.filter as Json[])[place]!)!])) as
      Checked | undefined;
  }

  /** `checked` has its keys in the schema's order. Requests share work by their text, so that is the order to recall. */
  remember(query: unknown, checked: Checked): void {
    const [sent, kept] = [formOf(query as JsonObject), formOf(checked as JsonObject)];
    if (sent && kept && sent.length <= LONGEST_FORM) this.#passed.set(sent, parseJson(kept) as JsonObject);
  }
}
