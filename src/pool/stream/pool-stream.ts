// The caller's side of a stream: it starts one job that writes to a pipe, and reads that pipe.

import { createPipe, PipeReader } from "../../calls/pipe.js";
import { checkInteger } from "../../core/object/input.js";
import { nodeThreads } from "../../host/modules.js";
import { TimeSlice } from "../../host/time-slice.js";
import type { Cloned } from "../../primitives/public.js";
import { iterate, NO_VALUE, type PoolIterator, type Results } from "../iterator.js";
import type { Job } from "../jobs/job.js";
import { JobSet } from "../jobs/job-set.js";
import { readTaskOptions, type TaskOptions } from "../options.js";
import { openError, packParcel, partsToMove, seal, takeOver } from "../parcel.js";
import { type AnyPool, checkPool } from "../pool.js";
import type { Called, OptionsOf, TypedPool } from "../pool-for.js";
import type { StreamReply, StreamWork } from "./producer.js";

/** Options for `poolStream`. */
export interface PoolStreamOptions extends TaskOptions {
  /** `emit` blocks while this many bytes are unread: 16 to 2^28, by default 64 KiB. */
  capacity?: number | undefined;
}

class StreamResults implements Results {
  readonly #reader: PipeReader;
  readonly #job: Job<StreamReply>;
  readonly #slice = new TimeSlice();
  /** The message that `wait` has received for the next `poll`. */
  #message: Uint8Array | undefined;
  #isStopped = false;

  constructor(pool: AnyPool, given: unknown, options: PoolStreamOptions) {
    const { moved: movable, ...input } = takeOver(
      seal(packParcel(given, "poolStream cannot send")),
    );
    const pipe = createPipe("poolStream", options.capacity ?? 65_536);
    const jobs = new JobSet<StreamWork, StreamReply>(pool, "producer", options);
    const moved = partsToMove(movable, jobs.hasSharedThreads);
    this.#reader = new PipeReader(pipe);
    this.#job = jobs.start(() => ({
      work: { input, pipe },
      moved,
      isOnlyCopy: moved.length > 0,
    }));
    // A job that dies, or never starts, does not close the pipe. What it has sent can still be read.
    void this.#job.outcome.then(() => this.#reader.channel.fail("the task has ended"));
  }

  poll(): unknown {
    const message = this.#message ?? this.#tryReceive();
    this.#message = undefined;
    return message ? this.#reader.open(message) : NO_VALUE;
  }

  async wait(): Promise<boolean> {
    if (this.#slice.isOver) await this.#slice.next();
    this.#message = (await this.#reader.channel.receiveAsync().catch(() => undefined))?.value;
    if (this.#message) return true;
    const outcome = await this.#job.outcome;
    if (this.#isStopped) return false;
    if ("error" in outcome) throw outcome.error;
    if (outcome.reply.thrown) throw openError(outcome.reply.thrown);
    return false;
  }

  async stop(): Promise<void> {
    this.#isStopped = true;
    this.#reader.channel.fail("the reader has left");
    this.#reader.close();
    await this.#job.stop();
  }

  #tryReceive(): Uint8Array | undefined {
    try {
      return this.#slice.isOver ? undefined : this.#reader.channel.tryReceive().value;
    } catch {
      // The channel has failed. `wait` finds the same, and reports the real cause.
      return;
    }
  }
}

type Wanted = { wrapper: "producer" };

/**
 * Runs one task, whose function `producer` has wrapped, and yields each value as soon as the task has
 * produced it. It starts at the first `next()`. The task waits while the consumer is behind.
 *
 * If the task throws or its thread dies, the values before are yielded, and then the error is thrown.
 * If the loop ends early, the task is stopped and the pool stays usable.
 */
export function poolStream<Input, Value, Module = unknown, Name extends string = "default">(
  pool: TypedPool<Input, Value, Module>,
  input: Called<Input, Value, Module, Name, Wanted>["item"],
  ...[options]: OptionsOf<PoolStreamOptions, Module, Name, Wanted>
): PoolIterator<Cloned<Called<Input, Value, Module, Name, Wanted>["result"]>> {
  checkPool(pool, "poolStream");
  if (!nodeThreads()) {
    throw new TypeError(
      "poolStream needs Node, from 20.16 or 22.3: it reads a BroadcastChannel without waiting for the " +
        "event loop, which Bun and Deno cannot do",
    );
  }
  const settings = readTaskOptions<PoolStreamOptions>(options, ["capacity"]);
  if (settings.capacity !== undefined) checkInteger("capacity", settings.capacity, 16, 2 ** 28);
  return iterate({
    signal: settings.signal,
    start: () => new StreamResults(pool, input, settings),
  });
}
