import { LRUCache } from 'lru-cache';
import { exactJson } from '../base/json.js';
import { datasetsRead } from './query.js';
import type { Query } from './query.js';
import type { Dataset } from './registration.js';
import type { QuerySpec } from './request.js';
import { resolveUnfiltered, withFilter } from './resolve.js';
import type { DatasetFinder } from './resolve-rows.js';

/**
 * Resolves queries. A dashboard asks the same ones over and over under other filters, so those share all but the
 * filter, and whatever was worked out about their parts.
 */
export class Templates {
  readonly #known = new LRUCache<string, { query: Query; datasets: readonly Dataset[] }>({
    max: 1000,
    maxSize: 2_000_000,
    sizeCalculation: (_, text) => text.length,
  });

  resolve(spec: QuerySpec, find: DatasetFinder): Query {
    const text = exactJson({ ...spec, filter: undefined });
    let template = this.#known.get(text);
    if (!template || !isCurrent(template.datasets, find)) {
      const query = resolveUnfiltered(spec, find);
      this.#known.set(text, (template = { query, datasets: datasetsRead(query).map((name) => find(name)) }));
    }
    return withFilter(template.query, spec);
  }
}

function isCurrent(datasets: readonly Dataset[], find: DatasetFinder): boolean {
  try {
    return datasets.every((dataset) => find(dataset.name) === dataset);
  } catch {
    // Resolving it anew says where the dataset that is gone was named.
    return false;
  }
}
