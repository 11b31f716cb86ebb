import { attempt, builtin } from "./modules.js";

let cores: number | undefined;

/** How many threads can run at once, or `Infinity` if the host does not say. It is only a hint. */
export function countCores(): number {
  cores ??=
    attempt(() => navigator.hardwareConcurrency) ||
    attempt(() => builtin("os")?.availableParallelism()) ||
    Infinity;
  return cores;
}
