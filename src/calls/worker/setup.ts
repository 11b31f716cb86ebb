// `connectWorker` starts two threads. One runs the module. The other is its parent, whose event loop is free
// to hear of its death, a full heap included, while the caller is blocked.

import type { MessagePort, WorkerOptions } from "node:worker_threads";
import { Channel, type ChannelHandle, Latch, type LatchHandle } from "thread-completion";
import { reasonFor } from "../../exits/crash.js";
import { stackOf } from "../../object/reason.js";
import type { ServiceHandle } from "../protocol.js";

/** The environment data that marks the module's thread. Its setup comes as a message, leaving `workerData` to the user. */
export const IS_MODULE_THREAD = "thread-completion.connectWorker";

export interface Setup {
  readonly url: string;
  readonly service: ServiceHandle;
  /** Leads to the caller. */
  readonly port: MessagePort;
  /** The parent opens it as it starts. */
  readonly started: LatchHandle;
  /** For the stack of the error that ends the module's thread, which is too long for a reason. */
  readonly stacks: ChannelHandle<string>;
  /** Whether to write what the module prints to stdout, and to stderr. */
  readonly prints: readonly [boolean, boolean];
}

/** What the parent starts with. */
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
