// The arguments of `fanOut`: their checks, and a copy that later changes by the caller cannot reach.

import type { Target } from "thread-completion";
import { attachTarget } from "../targets.js";
import type { Call } from "./group.js";

/** Options for `fanOut`. */
export interface FanOutOptions<Input = unknown> {
  /** Ends the group and rejects the call with `signal.reason`. */
  signal?: AbortSignal | undefined;
  /** Which export of the worker module to run, as in `pool.run`. */
  name?: string | undefined;
  /** Which worker module to run, as in `pool.run`. */
  filename?: string | undefined;
  /** Gives the objects to move, not copy, to a task. An input made by `Piscina.move` is moved too. */
  transferList?: ((input: Input, index: number) => readonly object[]) | undefined;
  /** These fail when the group does, so that a task which is blocked on one keeps its thread. */
  alsoFail?: readonly Target[] | undefined;
}

const isString = (value: unknown): boolean => typeof value === "string";

const OPTIONS = new Map<string, [what: string, test: (value: unknown) => boolean]>([
  ["signal", ["an AbortSignal", (value) => typeof Object(value).throwIfAborted === "function"]],
  ["name", ["a string", isString]],
  ["filename", ["a string", isString]],
  ["alsoFail", ["an array", Array.isArray]],
  [
    "transferList",
    ["a function (input, index) => objects", (value) => typeof value === "function"],
  ],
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

/** The value inside what `Piscina.move` or `Tinypool.move` made, and the objects that go with it. */
function unwrap(input: unknown): [value: unknown, moved: object[]] {
  const wrapper = Object(input);
  for (const { description } of Object.getOwnPropertySymbols(wrapper)) {
    const [, library] = /^(\w+)\.kMovable$/.exec(description ?? "") ?? [];
    if (!library) continue;
    const moved = wrapper[Symbol.for(`${library}.transferable`)];
    return [wrapper[Symbol.for(`${library}.valueOf`)], [moved].flat()];
  }
  return [input, []];
}

export function readCall<Input>(inputs: readonly Input[], options: FanOutOptions<Input>): Call {
  if (!Array.isArray(inputs)) throw new TypeError("inputs must be an array, one element per task");
  checkOptions(options);
  const { signal, name, filename } = options;
  const alsoFail = Array.from(options.alsoFail ?? [], (target) => attachTarget(target, "alsoFail"));
  const owners = new Map<object, number>();
  const parties = Array.from(inputs, (given, index) => {
    const [input, moved] = unwrap(given);
    const listed = options.transferList ? options.transferList(input as Input, index) : [];
    if (!Array.isArray(listed)) {
      throw new TypeError(
        `transferList must return an array; got ${typeof listed} for input ${index}`,
      );
    }
    const transferList = [...new Set([...moved, ...listed])];
    for (const object of transferList) {
      // The second task would get it empty.
      if (owners.has(object)) {
        throw new TypeError(
          `transferList moves one object to inputs ${owners.get(object)} and ${index}`,
        );
      }
      owners.set(object, index);
    }
    return { input, options: { name, filename, transferList } };
  });
  return { parties, signal, alsoFail };
}
