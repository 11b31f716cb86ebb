import type { FailureCause } from "./reason.js";

const CODE = "ERR_COMPLETION_FAILED";

/** Thrown by a wait whose event will never happen: after `fail`, or at a broken barrier. */
export class CompletionFailedError extends Error {
  /** As stack traces show it. */
  override readonly name = "CompletionFailedError";
  /** The same in every copy of this package. */
  readonly code = CODE;
  /** The `name` of the completion, latch, barrier or channel that failed. */
  readonly completionName: string;
  /** The text of the reason given to `fail`, cut to 256 bytes of UTF-8. */
  readonly reason: string;
  /** What kind of error that reason was, if it was one. */
  declare readonly cause?: FailureCause;

  /** `subject` is how the message refers to what failed. */
  constructor(
    completionName: string,
    reason: string,
    subject: string = completionName,
    cause?: FailureCause,
  ) {
    super(`${subject} failed${reason && `: ${reason}`}`, cause && { cause });
    this.completionName = completionName;
    this.reason = reason;
  }

  /** Makes `instanceof` work across realms and copies of this package. Subclasses work as usual. */
  static override [Symbol.hasInstance](value: unknown): boolean {
    // biome-ignore lint/complexity/noThisInStatic: it tells this class from a subclass.
    const { prototype } = this;
    return Object.getPrototypeOf(prototype) === Error.prototype
      ? (value as { code?: unknown } | undefined)?.code === CODE
      : Object.prototype.isPrototypeOf.call(prototype, value as object);
  }
}
