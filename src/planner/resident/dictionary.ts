import type { Json } from '../../base/json.js';

type Node = Map<Json, Node | number>;

/** Numbers tuples of key values in the order in which they are first seen. */
export class Dictionary {
  size: number;
  /** By key, and then by code. */
  readonly #values: Json[][] = [];
  readonly #root: Node = new Map();
  readonly #first: number;

  /** The codes that `base` has now hold here too. */
  constructor(private readonly base?: Dictionary) {
    this.size = this.#first = base?.size ?? 0;
  }

  valueAt(key: number, code: number): Json {
    return code < this.#first ? this.base!.valueAt(key, code) : this.#values[key]![code - this.#first]!;
  }

  /** `tuple` is copied if it is new, so a caller may reuse it. */
  codeOf(tuple: readonly Json[]): number {
    const last = identity(tuple[tuple.length - 1]);
    const inherited = (this.base && this.base.#leafOf(tuple).get(last)) as number | undefined;
    if (inherited !== undefined && inherited < this.#first) return inherited;
    const leaf = this.#leafOf(tuple);
    const known = leaf.get(last) as number | undefined;
    if (known !== undefined) return known;
    for (let key = 0; key < tuple.length; key++) (this.#values[key] ??= []).push(tuple[key]!);
    leaf.set(last, this.size);
    return this.size++;
  }

  #leafOf(tuple: readonly Json[]): Node {
    let node = this.#root;
    for (let i = 0; i < tuple.length - 1; i++) {
      const key = identity(tuple[i]);
      node = (node.get(key) ?? node.set(key, new Map()).get(key)) as Node;
    }
    return node;
  }
}

/** The only values that are not primitive are points. */
function identity(value: Json = null): Json {
  return Array.isArray(value) ? (value as number[]).join() : value;
}
