// What differs between runtimes. Node's modules are looked up, not imported, so that bundlers for
// the browser find nothing to resolve.

const builtin = globalThis.process?.getBuiltinModule;
const threads = builtin?.("node:worker_threads");

// Bound now, and from the module where there is one, because test runners replace the global.
const clock = builtin?.("node:perf_hooks").performance ?? performance;
const elapsed = clock.now.bind(clock);
const origin = clock.timeOrigin || 0;

/** Milliseconds on a monotonic clock that threads share, give or take a little. */
export const readClock = (): number => origin + elapsed();

const seed = crypto.getRandomValues(new Int32Array(2));

/** A random number that tells this thread's copy of the package from every other. */
export const salt = seed[0] as number;
let serial = seed[1] as number;

/** Counts up from a random start. */
export const nextSerial = (): number => ++serial | 0;

/** Node's thread id. Browsers have none: a page is 0 and a worker takes a random number. */
export const threadId: number = threads?.threadId ?? ("document" in globalThis ? 0 : salt >>> 12);

/** Both ends are kept: Bun lets go of the event loop once the far one is collected. */
let channel: import("node:worker_threads").MessageChannel | undefined;
let holds = 0;

/** Counts reasons to keep the event loop alive, which `Atomics.waitAsync` alone does not do. */
export function holdEventLoop(change: 1 | -1): void {
  if (!threads) return;
  // A port and not a timer, so that fake timers change nothing.
  if (!channel) {
    channel = new threads.MessageChannel();
    channel.port1.on("message", () => {});
  }
  holds += change;
  if (holds === 0) channel.port1.unref();
  else if (holds === change) channel.port1.ref();
}

/** Reads an environment variable, without making Deno ask for permission. */
export function readEnv(variable: string): string | undefined {
  const { Deno } = globalThis as {
    Deno?: { permissions: { querySync(query: object): { state: string } } };
  };
  if (Deno && Deno.permissions.querySync({ name: "env", variable }).state !== "granted") return;
  return globalThis.process?.env?.[variable];
}

/** Writes to the descriptor itself: a worker's `console` needs the main thread's event loop. */
export function writeError(text: string): void {
  try {
    if (builtin) builtin("node:fs").writeSync(2, `${text}\n`);
    else console.error(text);
  } catch {
    // A closed or full stderr must not end the wait that is being reported.
  }
}
