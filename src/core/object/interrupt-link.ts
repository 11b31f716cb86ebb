import type { InterruptToken } from "../wait/wait.js";

/** How a wait reads an `Interrupt`, which may come from another copy of this package. */
export const INTERRUPT_LINK = Symbol.for("thread-completion.interrupt.1");

export interface InterruptLink {
  /** The ids of its targets. */
  readonly ids: readonly string[];
  token(killable: boolean): InterruptToken;
}

export const linkOf = (interrupt: unknown): InterruptLink | undefined =>
  (interrupt as { [INTERRUPT_LINK]?: InterruptLink } | undefined)?.[INTERRUPT_LINK];
