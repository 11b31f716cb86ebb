// Safe access to the host, which is the runtime that the package runs on.
//
// Nothing in this folder touches the host at import, and nothing relies on more than the language.
// A worklet lacks most globals, a start-up snapshot lacks Atomics until it runs, and an edge
// runtime has Node's functions as stubs that throw.

/** The result of `action`, or nothing if the host throws. */
export function attempt<Result>(action: () => Result): Result | undefined {
  try {
    return action();
  } catch {
    return;
  }
}

interface Modules {
  buffer: typeof import("node:buffer");
  fs: typeof import("node:fs");
  net: typeof import("node:net");
  os: typeof import("node:os");
  perf_hooks: typeof import("node:perf_hooks");
  stream: typeof import("node:stream");
  worker_threads: typeof import("node:worker_threads");
}

/** One of Node's modules. It is not imported, so that a browser bundler has nothing to resolve. */
export const builtin = <Name extends keyof Modules>(name: Name): Modules[Name] | undefined =>
  attempt(() => process.getBuiltinModule(`node:${name}`) as Modules[Name]);

export type NodeThreads = Modules["worker_threads"];

/** `worker_threads`, on Node itself. Bun and Deno imitate only a part of it. */
export const nodeThreads = (): NodeThreads | undefined =>
  attempt(() =>
    process.versions.bun || process.versions.deno ? undefined : builtin("worker_threads"),
  );

/**
 * A value that all copies of this package in one thread share. It lives on the global object under
 * `key`, and the first copy to ask creates it.
 */
export function sharedByCopies<Value>(key: symbol, create: () => Value): Value {
  const value: Value = Reflect.get(globalThis, key) ?? create();
  // If the global object is frozen this fails, and each copy has a value of its own.
  Reflect.defineProperty(globalThis, key, { value });
  return value;
}
