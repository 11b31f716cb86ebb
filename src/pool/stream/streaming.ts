// One stream under way: a job that writes to a pipe, and the reading of that pipe.

import { TimeSlice } from "../../host/time-slice.js";
import { createPipe, PipeReader } from "../../transport/pipe.js";
import type { Job } from "../jobs/job.js";
import { firstOf, listOf, movableIn, packValue } from "../jobs/packed-list.js";
import type { Results } from "../jobs/results.js";
import { Runner } from "../jobs/runner.js";
import type { TaskOptions } from "../options.js";
import type { AnyPool } from "../pool.js";
import type { StreamReply, StreamWork } from "./producer.js";

/** Options for `poolStream`. */
export interface PoolStreamOptions extends TaskOptions {
  /** `emit` blocks while this many bytes are unread: 16 to 2^28, by default 64 KiB. */
  capacity?: number | undefined;
}

export class Streaming implements Results {
  readonly #reader: PipeReader;
  readonly #job: Job<StreamReply>;
  #message: Uint8Array | undefined;
  readonly #slice = new TimeSlice();
  #isStopped = false;

  constructor(pool: AnyPool, given: unknown, options: PoolStreamOptions) {
    options.signal?.throwIfAborted();
    const input = listOf(packValue(given, "poolStream cannot send"));
    const pipe = createPipe("poolStream", options.capacity ?? 65_536);
    const runner = new Runner<StreamWork, StreamReply>(pool, "producer", options);
    this.#reader = new PipeReader(pipe);
    this.#job = runner.start({ input, pipe }, movableIn(input.entries[0]));
    // A job that dies, or never starts, does not close the pipe. What it has sent is still read.
    void this.#job.outcome.then(() => this.#reader.channel.fail("the task has ended"));
  }

  get hasValue(): boolean {
    try {
      if (!this.#message && !this.#slice.isOver)
        this.#message = this.#reader.channel.tryReceive().value;
    } catch {
      // `wait` meets the same failure.
    }
    return this.#message !== undefined;
  }

  take(): unknown {
    const message = this.#message as Uint8Array;
    this.#message = undefined;
    return this.#reader.open(message);
  }

  async wait(): Promise<boolean> {
    if (this.#slice.isOver) await this.#slice.next();
    this.#message = (await this.#reader.channel.receiveAsync().catch(() => undefined))?.value;
    if (this.#message) return true;
    const outcome = await this.#job.outcome;
    if (this.#isStopped) return false;
    if ("error" in outcome) throw outcome.error;
    if (outcome.reply) throw firstOf(outcome.reply);
    return false;
  }

  async stop(): Promise<void> {
    this.#isStopped = true;
    this.#reader.channel.fail("the reader has left");
    this.#reader.close();
    await this.#job.stop();
  }
}
