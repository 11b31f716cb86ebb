export { Barrier, type BarrierHandle } from "./barrier.js";
export { Completion, type CompletionHandle } from "./completion.js";
export { CompletionFailedError } from "./errors.js";
export { Interrupt, type InterruptHandle, type Target } from "./interrupt.js";
export { Latch, type LatchHandle } from "./latch.js";
export type { CreateOptions } from "./memory/region.js";
export type { Snapshot } from "./protocol/diagnosis.js";
export type { AsyncWaitOptions, WaitOptions, WaitResult } from "./wait-options.js";
