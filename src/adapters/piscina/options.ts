// The arguments of `fanOut`: their checks, and a copy that later changes by the caller cannot reach.

import type { Call } from "./group.js";

/** Options for `fanOut`. */
export interface FanOutOptions {
  /** Ends the group and rejects the call with `signal.reason`. */
  signal?: AbortSignal | undefined;
  /** Which export of the worker module to run, as in `pool.run`. */
  name?: string | undefined;
  /** Which worker module to run, as in `pool.run`. */
  filename?: string | undefined;
}

const isString = (value: unknown): boolean => typeof value === "string";

const OPTIONS = new Map<string, [what: string, test: (value: unknown) => boolean]>([
  ["signal", ["an AbortSignal", (value) => typeof Object(value).throwIfAborted === "function"]],
  ["name", ["a string", isString]],
  ["filename", ["a string", isString]],
]);

function checkOptions(options: unknown): void {
  const known = [...OPTIONS.keys()].join(", ");
  if (typeof options !== "object" || options === null) {
    throw new TypeError(`options must be an object { ${known} }`);
  }
  for (const [key, value] of Object.entries(options)) {
    const [what, test] = OPTIONS.get(key) ?? [];
    if (!test) throw new TypeError(`Unknown option "${key}"; use ${known}`);
    if (value !== undefined && !test(value)) {
      throw new TypeError(`${key} must be ${what}; got ${typeof value}`);
    }
  }
}

export function readCall<Input>(inputs: readonly Input[], options: FanOutOptions): Call {
  if (!Array.isArray(inputs)) throw new TypeError("inputs must be an array, one element per task");
  checkOptions(options);
  const { signal, name, filename } = options;
  return {
    parties: Array.from(inputs, (input) => ({ input, options: { name, filename } })),
    signal,
  };
}
