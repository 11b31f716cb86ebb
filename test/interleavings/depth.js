// How far the checker goes: a quick pass by default, and all the way with `--mode full`.

export const isFull = process.env.DEPTH === "full";

/** The preemptions allowed in a scenario, or nothing if the quick pass leaves it out. */
export function boundOf({ bound, threads }) {
  if (isFull) return bound;
  return threads.length <= 2 ? Math.min(bound, 1) : undefined;
}
