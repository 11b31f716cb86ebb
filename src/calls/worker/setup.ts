// What the calling thread and the module's thread share.

import type { MessagePort } from "node:worker_threads";
import { LIVENESS_WORDS } from "../../core/transport/liveness.js";
import { Latch } from "../../primitives/public.js";
import type { ServiceHandle } from "../protocol.js";

/** The words of the liveness probe come first. This one counts the reports that have been posted. */
export const REPORTS = LIVENESS_WORDS;
export const SETUP_WORDS = REPORTS + 1;

/** The module's thread gets this as a message, which leaves `workerData` to the user. */
export interface Setup {
  /** The script that the thread runs. */
  readonly source: string;
  readonly url: string;
  readonly service: ServiceHandle;
  readonly words: Int32Array;
  /** The port for connections, and for the values that do not fit in them. */
  readonly calls: MessagePort;
  /** The port for reports. What the caller posts to it means nothing. */
  readonly reports: MessagePort;
  /** Whether to report what the module prints to stdout, and to stderr. */
  readonly prints: readonly [boolean, boolean];
}

export type Descriptor = 1 | 2;

/** Something that the module has printed, or the stack of the error that ends its thread. */
export type Report = { descriptor: Descriptor; bytes: Uint8Array } | { stack: string };

export function end({ gate }: ServiceHandle, reason: unknown): boolean {
  return Latch.from(gate).fail(reason);
}
