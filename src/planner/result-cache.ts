import { LRUCache } from 'lru-cache';
import { exactJson, parseJson } from '../base/json.js';
import type { Json } from '../base/json.js';

/**
 * Finished answers. A key names the revisions that its query reads, so a write leaves the old entries unreachable.
 * Answers are kept as text, which has a known size and which no caller can alter.
 */
export class ResultCache {
  readonly #answers: LRUCache<string, string>;

  constructor(bytes: number) {
    this.#answers = new LRUCache({
      maxSize: bytes,
      maxEntrySize: Math.ceil(bytes / 4),
      sizeCalculation: (text, key) => 2 * (text.length + key.length),
    });
  }

  has(key: string): boolean {
    return this.#answers.has(key);
  }

  get(key: string): Json[] | undefined {
    const text = this.#answers.get(key);
    return text === undefined ? undefined : (parseJson(text) as Json[]);
  }

  set(key: string, rows: readonly Json[]): void {
    if (rows.length * 4 < this.#answers.maxEntrySize) this.#answers.set(key, exactJson(rows));
  }
}
