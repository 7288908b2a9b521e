// Working arrays for one block. Work on a block never pauses, so all scans share one buffer.

let buffer = new ArrayBuffer(2 ** 20);
let used = 0;

function claim(bytes: number): number {
  const start = used;
  used += Math.ceil(bytes / 8) * 8;
  if (used <= buffer.byteLength) return start;
  // Arrays that were handed out keep the old buffer alive.
  buffer = new ArrayBuffer(2 * used);
  return start;
}

function allocator<A>(
  Kind: (new (buffer: ArrayBuffer, start: number, length: number) => A) & { BYTES_PER_ELEMENT: number },
): (length: number) => A {
  return (length) => {
    const start = claim(length * Kind.BYTES_PER_ELEMENT);
    return new Kind(buffer, start, length);
  };
}

/** Its arrays hold whatever was there before, and last until `reset`. */
export const arena = {
  bytes: allocator<Uint8Array>(Uint8Array),
  integers: allocator<Int32Array>(Int32Array),
  doubles: allocator<Float64Array>(Float64Array),
  /** Frees what `work` took, so its result lasts only until the next array is taken. */
  borrowing<T>(work: () => T): T {
    const before = used;
    const result = work();
    used = before;
    return result;
  },
  reset(): void {
    used = 0;
  },
};
