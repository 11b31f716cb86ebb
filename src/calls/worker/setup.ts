// What the threads of `connectWorker` share. It starts two: one runs the module, and the other is
// that thread's parent. The parent's event loop is free while the caller is blocked, so the parent
// hears when the module's thread dies, even of a full heap.

import type { MessagePort, WorkerOptions } from "node:worker_threads";
import { Channel, type ChannelHandle, Latch, type LatchHandle } from "thread-completion";
import { reasonFor } from "../../exits/crash.js";
import { stackOf } from "../../object/reason.js";
import type { ServiceHandle } from "../protocol.js";

/**
 * The key of the environment data that marks the module's thread. That thread gets its setup as a
 * message, which leaves `workerData` to the user.
 */
export const IS_MODULE_THREAD = "thread-completion.connectWorker";

export interface Setup {
  readonly url: string;
  readonly service: ServiceHandle;
  /** The port that leads to the caller. */
  readonly port: MessagePort;
  /** A latch that the parent thread opens as it starts. */
  readonly started: LatchHandle;
  /**
   * Carries the stack of the error that ends the module's thread, which is too long for a reason.
   */
  readonly stacks: ChannelHandle<string>;
  /** Whether to write what the module prints to stdout, and to stderr. */
  readonly prints: readonly [boolean, boolean];
}

/** The `workerData` of the parent thread. */
export interface Assignment {
  readonly setup: Setup;
  readonly source: string;
  readonly options: WorkerOptions;
  readonly sharesEnv: boolean;
}

export function end({ service, started }: Setup, reason: unknown): void {
  for (const latch of [service.gate, started]) Latch.from(latch).fail(reason);
}

export function endWithError(setup: Setup, subject: string, error: unknown): void {
  const stack = stackOf(error);
  if (stack !== undefined) Channel.from(setup.stacks).trySend(stack);
  end(setup, reasonFor(subject, error));
}
