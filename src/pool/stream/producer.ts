// The worker's side of a stream: it runs the user's function, and writes each value to a pipe.

import { type PipeHandle, PipeWriter, packingFor } from "../../calls/pipe.js";
import { type PackedValue, pack } from "../../codec/pack.js";
import { nextTurn } from "../../host/event-loop.js";
import { TimeSlice } from "../../host/time-slice.js";
import { isJob } from "../jobs/protocol.js";
import { RunningJob } from "../jobs/running-job.js";
import { checkFunction } from "../options.js";
import { openParcel, packError } from "../parcel.js";
import type { Signed } from "../pool-for.js";
import { mayBeMoved, unwrap } from "../workarounds/move.js";

export interface StreamWork {
  readonly input: PackedValue;
  readonly pipe: PipeHandle;
}

export interface StreamReply {
  /** What the task threw, if it did. */
  readonly thrown?: PackedValue;
}

/** A function that `producer` has wrapped. */
export interface Producer<Input, Value> extends Signed<"producer", Input, Value> {
  (task: unknown): Promise<unknown>;
}

type Values<Value> = Iterable<Value> | AsyncIterable<Value>;

type Produce = (input: never, emit: (value: unknown) => void) => unknown;

/** Whether `value` is what `Promise.all` or `map` makes of callbacks that return nothing. */
const holdsNothing = (value: unknown): boolean =>
  Array.isArray(value) &&
  value.every(
    (one) => one === undefined || (Array.isArray(one) && one.length > 0 && holdsNothing(one)),
  );

async function produce(
  fn: Produce,
  { input, pipe }: StreamWork,
  writer: PipeWriter,
  sharesThread: boolean,
): Promise<void> {
  const packing = packingFor(pipe, "producer cannot emit");
  const packValue = (value: unknown) => pack(mayBeMoved(value) ? unwrap(value)[0] : value, packing);
  let usesEmit = fn.length > 1;
  const emit = (value: unknown): void => {
    usesEmit = true;
    writer.send(packValue(value));
  };

  // A function that calls `emit` often returns something by accident, and that is no list of values.
  const values = await fn(openParcel(input) as never, emit);
  if (typeof values !== "object" || !values || (usesEmit && holdsNothing(values))) return;

  // On a shared thread, other people's tasks must be able to run while the reader is behind.
  const slice = new TimeSlice();
  const emitAsync = async (value: unknown): Promise<void> => {
    await writer.sendAsync(packValue(value));
    if (slice.isOver) await slice.next();
  };
  if (Symbol.asyncIterator in values) {
    for await (const value of values as AsyncIterable<unknown>) {
      if (sharesThread) await emitAsync(value);
      else emit(value);
    }
  } else if (Symbol.iterator in values) {
    for (const value of values as Iterable<unknown>) {
      if (sharesThread) await emitAsync(value);
      else emit(value);
    }
  }
}

async function runStream(fn: Produce, work: StreamWork, job: RunningJob): Promise<StreamReply> {
  const writer = new PipeWriter(work.pipe);
  try {
    await job.unlessAbandoned(produce(fn, work, writer, job.sharesThread));
    return {};
  } catch (error) {
    return { thrown: packError(error) };
  } finally {
    writer.channel.close();
    writer.close();
    // Node frees a closed port only when the event loop turns, which it never does between the tasks
    // of a Piscina thread.
    if (writer.hasPort) await new Promise<void>(nextTurn);
  }
}

/**
 * Wraps a worker's function so that `poolStream` can read what it produces. `fn` calls `emit` with each
 * value, or returns an iterable or an async iterable, as a generator does. It may be async.
 *
 * `emit` copies the value, and blocks while the reader is behind. It throws once the reader has left.
 */
export function producer<Input, Value>(
  fn: (input: Input, emit: (value: Value) => void) => Values<Value> | PromiseLike<Values<Value>>,
): Producer<Input, Value>;
/** The same for a function that calls `emit`, whose parameter gives the type of the values. */
export function producer<Input, Value>(
  fn: (input: Input, emit: (value: Value) => void) => unknown,
): Producer<Input, Value>;
export function producer(fn: Produce): Producer<unknown, unknown> {
  checkFunction(fn, "producer");
  return async (task) => {
    if (!isJob<StreamWork>(task, "producer")) {
      throw new TypeError("A function that is wrapped in producer() must be run by poolStream");
    }
    const job = new RunningJob(task);
    return job.run(() => runStream(fn, task.work, job));
  };
}
