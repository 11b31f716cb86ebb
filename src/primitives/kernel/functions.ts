// The Linux kernel's names and return values, for porting C. A jiffy is a millisecond.

import { readClock } from "../../host/clock.js";
import { Completion, type Interrupt, type WaitOptions } from "../public.js";

/** Jiffies per second. */
export const HZ = 1000;
/** Returned, negated, by a wait that was interrupted or killed. */
export const ERESTARTSYS = 512;
/** No timeout. A timed wait that is given it returns it. */
export const MAX_SCHEDULE_TIMEOUT: number = Infinity;
/** For `wait_for_completion_state`: `raise` and `kill` end the wait. */
export const TASK_INTERRUPTIBLE = 0x1;
/** For `wait_for_completion_state`: no interrupt ends the wait. */
export const TASK_UNINTERRUPTIBLE = 0x2;
/** For `wait_for_completion_state`: only `kill` ends the wait. */
export const TASK_KILLABLE = 0x102;

function checkNumber(name: string, value: number): number {
  if (typeof value !== "number")
    throw new TypeError(`${name} must be a number; got ${typeof value}`);
  if (Number.isNaN(value)) throw new RangeError(`${name} must be a number; got NaN`);
  return value;
}

/** Without this, a forgotten argument would make a wait that nothing can interrupt. */
function required(interrupt: Interrupt | undefined): Interrupt {
  if (!interrupt) throw new TypeError("interrupt is required; pass an Interrupt that names x");
  return interrupt;
}

function untimed(x: Completion, options: WaitOptions): number {
  return x.wait(options) === "ok" ? 0 : -ERESTARTSYS;
}

function timed(x: Completion, timeout: number, options?: WaitOptions): number {
  const start = readClock();
  const result = x.wait({ ...options, timeout: checkNumber("timeout", timeout) });
  if (result !== "ok") return result === "timed-out" ? 0 : -ERESTARTSYS;
  return Math.max(1, Math.floor(timeout) - Math.floor(readClock() - start));
}

/** Rounds up to whole jiffies. A negative time means no timeout, as in the kernel. */
export function msecs_to_jiffies(msecs: number): number {
  return checkNumber("msecs", msecs) < 0 ? Infinity : Math.ceil(msecs);
}

/** Rounds up to whole jiffies. A negative time means no timeout, as in the kernel. */
export function usecs_to_jiffies(usecs: number): number {
  return msecs_to_jiffies(checkNumber("usecs", usecs) / 1000);
}

/** Makes `x` not done, and returns it. */
export function init_completion(x: Completion): Completion;
/** Returns a new completion that is not done. */
export function init_completion(): Completion;
export function init_completion(x?: Completion, ...others: unknown[]): Completion {
  // As the callback of an array's `map`, this gets further arguments, and `x` is not meant for it.
  if (x === undefined || others.length > 0) return new Completion();
  if (x?.handle?.kind !== "Completion" || !x.reinit) {
    throw new TypeError("x must be a Completion, such as Completion.from(handle)");
  }
  x.reinit();
  return x;
}

/** Makes `x` not done again. Safe straight after `complete_all`. */
export function reinit_completion(x: Completion): void {
  x.reinit();
}

/** Lets one wait go. Never blocks. */
export function complete(x: Completion): void {
  x.complete();
}

/** Lets every present and future wait go. Never blocks. */
export function complete_all(x: Completion): void {
  x.completeAll();
}

/** Blocks until it has consumed a completion. */
export function wait_for_completion(x: Completion): void {
  x.wait();
}

/** Like `wait_for_completion`, with the time counted as io. */
export function wait_for_completion_io(x: Completion): void {
  x.wait({ io: true });
}

/** Returns 0 on timeout, else the whole jiffies left, at least 1. */
export function wait_for_completion_timeout(x: Completion, timeout: number): number {
  return timed(x, timeout);
}

/** Like `wait_for_completion_timeout`, with the time counted as io. */
export function wait_for_completion_io_timeout(x: Completion, timeout: number): number {
  return timed(x, timeout, { io: true });
}

/** Returns 0, or `-ERESTARTSYS` if `interrupt` is raised or killed. */
export function wait_for_completion_interruptible(x: Completion, interrupt: Interrupt): number {
  return untimed(x, { interrupt: required(interrupt) });
}

/** Returns 0, or `-ERESTARTSYS` if `interrupt` is killed. */
export function wait_for_completion_killable(x: Completion, interrupt: Interrupt): number {
  return untimed(x, { interrupt: required(interrupt), killable: true });
}

/** Returns 0, or `-ERESTARTSYS` if `interrupt` ends the wait in a way that `state` allows. */
export function wait_for_completion_state(
  x: Completion,
  state: number,
  interrupt?: Interrupt,
): number {
  if (checkNumber("state", state) === TASK_UNINTERRUPTIBLE) return untimed(x, {});
  if (state !== TASK_INTERRUPTIBLE && state !== TASK_KILLABLE) {
    throw new RangeError(
      `state must be TASK_UNINTERRUPTIBLE, TASK_INTERRUPTIBLE or TASK_KILLABLE; got ${state}`,
    );
  }
  return untimed(x, { interrupt: required(interrupt), killable: state === TASK_KILLABLE });
}

/** Returns `-ERESTARTSYS` if raised or killed, 0 on timeout, else the jiffies left, at least 1. */
export function wait_for_completion_interruptible_timeout(
  x: Completion,
  timeout: number,
  interrupt: Interrupt,
): number {
  return timed(x, timeout, { interrupt: required(interrupt) });
}

/** Returns `-ERESTARTSYS` if killed, 0 on timeout, else the jiffies left, at least 1. */
export function wait_for_completion_killable_timeout(
  x: Completion,
  timeout: number,
  interrupt: Interrupt,
): number {
  return timed(x, timeout, { interrupt: required(interrupt), killable: true });
}

/** Consumes a completion and returns true, or returns false where a wait would block. */
export function try_wait_for_completion(x: Completion): boolean {
  return x.tryWait();
}

/** Whether `try_wait_for_completion` would succeed. Consumes nothing. */
export function completion_done(x: Completion): boolean {
  return x.isDone();
}
