export type { Cloned } from "./codec/cloned.js";
export type { CreateOptions } from "./core/object/create.js";
export { CompletionFailedError } from "./core/object/errors.js";
export type {
  AsyncWaitOptions,
  CountOptions,
  WaitOptions,
  WaitResult,
} from "./core/object/wait-options.js";
export type { Snapshot } from "./core/wait/diagnosis.js";
export { type ActionOptions, Barrier, type BarrierHandle } from "./primitives/barrier/barrier.js";
export {
  Channel,
  type ChannelHandle,
  type ChannelSnapshot,
  type ReceiveResult,
} from "./primitives/channel/channel.js";
export type { ChannelOptions } from "./primitives/channel/create.js";
export { Completion, type CompletionHandle } from "./primitives/completion/completion.js";
export { Interrupt, type InterruptHandle, type Target } from "./primitives/interrupt.js";
export { Latch, type LatchHandle } from "./primitives/latch/latch.js";
export {
  SharedTable,
  type SharedTableHandle,
  type SharedTableOptions,
} from "./primitives/table/table.js";
export type { SharedValueOptions } from "./primitives/value/create.js";
export { SharedValue, type SharedValueHandle } from "./primitives/value/value.js";
export { type WaitAnyOptions, type WaitAnyResult, waitAnyAsync } from "./primitives/wait-any.js";
