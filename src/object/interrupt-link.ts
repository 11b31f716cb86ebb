import type { Watch } from "../wait/wait.js";

/** How a wait reads an `Interrupt`, which may come from another copy of this package. */
export const WATCH = Symbol.for("thread-completion.watch");

export interface InterruptLink {
  /** The ids of its targets. */
  readonly ids: readonly string[];
  watch(killable: boolean): Watch;
}

export const linkOf = (interrupt: unknown): InterruptLink | undefined =>
  (interrupt as { [WATCH]?: InterruptLink } | undefined)?.[WATCH];
