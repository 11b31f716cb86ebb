export { type ActionOptions, Barrier, type BarrierHandle } from "./api/barrier.js";
export {
  Channel,
  type ChannelHandle,
  type ChannelSnapshot,
  type ReceiveResult,
} from "./api/channel.js";
export type { ChannelOptions } from "./api/channel-memory.js";
export { Completion, type CompletionHandle } from "./api/completion.js";
export type { CreateOptions } from "./api/create.js";
export { CompletionFailedError } from "./api/errors.js";
export { Interrupt, type InterruptHandle, type Target } from "./api/interrupt.js";
export { Latch, type LatchHandle } from "./api/latch.js";
export { type WaitAnyOptions, type WaitAnyResult, waitAnyAsync } from "./api/wait-any.js";
export type {
  AsyncWaitOptions,
  CountOptions,
  WaitOptions,
  WaitResult,
} from "./api/wait-options.js";
export type { Snapshot } from "./waiting/diagnosis.js";
