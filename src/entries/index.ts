export { type WaitAnyOptions, type WaitAnyResult, waitAnyAsync } from "../any/wait-any.js";
export { type ActionOptions, Barrier, type BarrierHandle } from "../barrier/barrier.js";
export {
  Channel,
  type ChannelHandle,
  type ChannelSnapshot,
  type ReceiveResult,
} from "../channel/channel.js";
export type { ChannelOptions } from "../channel/create.js";
export type { Cloned } from "../codec/cloned.js";
export { Completion, type CompletionHandle } from "../completion/completion.js";
export { Interrupt, type InterruptHandle, type Target } from "../interrupt/interrupt.js";
export { Latch, type LatchHandle } from "../latch/latch.js";
export type { CreateOptions } from "../object/create.js";
export { CompletionFailedError } from "../object/errors.js";
export type {
  AsyncWaitOptions,
  CountOptions,
  WaitOptions,
  WaitResult,
} from "../object/wait-options.js";
export { SharedTable, type SharedTableHandle, type SharedTableOptions } from "../table/table.js";
export type { SharedValueOptions } from "../value/create.js";
export { SharedValue, type SharedValueHandle } from "../value/value.js";
export type { Snapshot } from "../wait/diagnosis.js";
