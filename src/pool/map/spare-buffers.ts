// Shared memory that maps have finished with. V8 counts shared memory as nothing when it decides to
// collect, so a new buffer for each map or each job would pile up by the gigabyte.

/** The spare buffers by their size, which is a power of two. */
const spares = /* @__PURE__ */ new Map<number, WeakRef<SharedArrayBuffer>[]>();

/** Gives a buffer of at least `bytes`, which may hold anything. */
export function takeBuffer(bytes: number): SharedArrayBuffer {
  const size = 2 ** Math.ceil(Math.log2(bytes));
  const list = spares.get(size) ?? [];
  while (list.length > 0) {
    const buffer = list.pop()?.deref();
    if (buffer) return buffer;
  }
  return new SharedArrayBuffer(size);
}

/** Call it only once no job can read or write the buffer any more. */
export function returnBuffer(buffer: SharedArrayBuffer): void {
  const list = spares.get(buffer.byteLength) ?? [];
  list.push(new WeakRef(buffer));
  spares.set(buffer.byteLength, list);
}
