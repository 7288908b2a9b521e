export function sumOf<T>(items: Iterable<T>, amount: (item: T) => number): number {
  let sum = 0;
  for (const item of items) sum += amount(item);
  return sum;
}

/** How many of the indexes below `length` satisfy `isBefore`, which holds for a prefix of them. */
export function partitionPoint(length: number, isBefore: (index: number) => boolean): number {
  let [low, high] = [0, length];
  while (low < high) {
    const middle = Math.floor((low + high) / 2);
    if (isBefore(middle)) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** `compute`, run once for each object for as long as that object lives. */
export function memoized<K extends object, V>(compute: (key: K) => V): (key: K) => V {
  const known = new WeakMap<K, V>();
  return (key) => (known.has(key) ? known : known.set(key, compute(key))).get(key)!;
}

let objects = 0;
/** A number that stands for an object in a key. */
export const idOf: (object: object) => number = memoized(() => objects++);

/** As `memoized`, for a result that depends only on the objects that `keysOf` picks from the arguments. */
export function memoizedBy<A extends unknown[], V>(
  keysOf: (...args: A) => readonly object[],
  compute: (...args: A) => V,
): (...args: A) => V {
  type Node = { next?: WeakMap<object, Node>; result?: [V] };
  const root: Node = {};
  return (...args) => {
    let node = root;
    for (const key of keysOf(...args)) {
      node.next ??= new WeakMap();
      node = node.next.get(key) ?? node.next.set(key, {}).get(key)!;
    }
    return (node.result ??= [compute(...args)])[0];
  };
}
