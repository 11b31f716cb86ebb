// Who this thread is, and how it reaches its environment and stderr.

import { attempt, builtin } from "./modules.js";

/** A random number that tells this thread's copy of the package from every other. */
export let salt: number;
/** Node's thread id. Browsers have none: a page is 0 and a worker takes a random number. */
export let threadId: number;
let serial: number;

const random = (): number =>
  attempt(() => crypto.getRandomValues(new Int32Array(1))[0]) ?? (Math.random() * 2 ** 32) | 0;

/** Comes before the first use of the rest. */
export function identify(): void {
  // Deno gives a Web Worker the main thread's id.
  const id = builtin("worker_threads")?.threadId;
  const isMain = id === 0 ? !("WorkerGlobalScope" in globalThis) : "document" in globalThis;
  // With the id mixed in, since threads may share the seed of Math.random.
  salt = random() ^ (id ?? 0);
  serial = random() + (id ?? 0) * 0x9e37;
  threadId = id || (isMain ? 0 : salt >>> 12);
}

/** Counts up from a random start. */
export const nextSerial = (): number => ++serial | 0;

/** Reads an environment variable, without making Deno ask for permission. */
export const readEnv = (variable: string): string | undefined =>
  attempt(() => {
    const { Deno } = globalThis as {
      Deno?: { permissions: { querySync(query: object): { state: string } } };
    };
    const state = Deno?.permissions.querySync({ name: "env", variable }).state ?? "granted";
    return state === "granted" ? process.env[variable] : undefined;
  });

/** Writes to the descriptor itself: a worker's `console` needs the main thread's event loop. */
export function writeError(text: string): void {
  // A closed or full stderr must not end the wait that is being reported.
  attempt(() => builtin("fs")?.writeSync(2, `${text}\n`)) ?? attempt(() => console.error(text));
}
