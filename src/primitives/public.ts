// The primitives as the other entries see them. This is the only file that imports the package by its own
// name. The build leaves that import as it is, so a program that uses several entries holds one copy of
// each class and of each type, also in CommonJS.

export {
  type ActionOptions,
  Barrier,
  type BarrierHandle,
  Channel,
  type ChannelHandle,
  type ChannelSnapshot,
  type Cloned,
  Completion,
  CompletionFailedError,
  type CompletionHandle,
  type Interrupt,
  Latch,
  type LatchHandle,
  type Target,
  type WaitOptions,
  type WaitResult,
} from "thread-completion";
