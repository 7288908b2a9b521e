import type { Json } from '../base/json.js';

const BYTES_IN_ENTRY = 80;

/** Numbers values in the order in which they are first seen. Code 0 is the unknown value. */
export class Dictionary {
  readonly values: Json[] = [null];
  bytes = 0;
  readonly #codes = new Map<Json, number>([[null, 0]]);

  get size(): number {
    return this.values.length;
  }

  find(value: Json): number | undefined {
    return this.#codes.get(value);
  }

  codeOf(value: Json): number {
    let code = this.#codes.get(value);
    if (code === undefined) {
      this.#codes.set(value, (code = this.values.push(value) - 1));
      this.bytes += BYTES_IN_ENTRY + (typeof value === 'string' ? 2 * value.length : 0);
    }
    return code;
  }
}
