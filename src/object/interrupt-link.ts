/** How a wait reads an `Interrupt`, which may come from another copy of this package. */
export const WATCH = Symbol.for("thread-completion.watch");

export interface InterruptLink {
  /** The ids of its targets. */
  readonly ids: readonly string[];
  /** Returns a test for whether it is pending now, or has been at any time since. */
  watch(killable: boolean | undefined): () => boolean;
}

export const linkOf = (interrupt: unknown): InterruptLink | undefined =>
  (interrupt as { [WATCH]?: InterruptLink } | undefined)?.[WATCH];
