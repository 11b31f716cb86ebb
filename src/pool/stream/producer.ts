// The worker's side of a stream.

import { pack } from "../../codec/pack.js";
import { type PipeHandle, PipeWriter, packingFor } from "../../transport/pipe.js";
import { Control, checkFunction, isJob } from "../jobs/control.js";
import { firstOf, listOfThrown, type PackedList } from "../jobs/packed-list.js";
import { mayBeMoved, unwrap } from "../workarounds/move.js";

export interface StreamWork {
  readonly input: PackedList;
  readonly pipe: PipeHandle;
}

/** What the task threw, if it did. */
export type StreamReply = PackedList | undefined;

/** Anything but an iterable is no value, since a function that calls `emit` may return what it likes. */
async function emitAll(values: unknown, emit: (value: unknown) => void): Promise<void> {
  if (typeof values !== "object" || !values) return;
  if (Symbol.asyncIterator in values) {
    for await (const value of values as AsyncIterable<unknown>) emit(value);
  } else if (Symbol.iterator in values) {
    for (const value of values as Iterable<unknown>) emit(value);
  }
}

/**
 * Wraps a worker's function so that `poolStream` can read what it produces. `fn` calls `emit` with each
 * value, or returns an iterable or an async iterable, as a generator does. It may be async.
 *
 * `emit` copies the value, and blocks while the reader is behind. It throws once the reader has left.
 */
export function producer<Input, Value>(
  fn: (input: Input, emit: (value: Value) => void) => unknown,
): (task: unknown) => Promise<unknown> {
  checkFunction(fn, "producer");
  return async (task): Promise<StreamReply> => {
    if (!isJob<StreamWork>(task, "producer")) {
      throw new TypeError("A function that is wrapped in producer() must be run by poolStream");
    }
    if (!new Control(task.control).begin(0)) return;
    const { input, pipe } = task.work;
    const writer = new PipeWriter(pipe);
    const packing = packingFor(pipe, "producer cannot emit");
    const emit = (value: unknown): void =>
      writer.send(pack(mayBeMoved(value) ? unwrap(value)[0] : value, packing));
    try {
      await emitAll(await fn(firstOf(input) as Input, emit), emit);
      return;
    } catch (error) {
      return listOfThrown(error);
    } finally {
      writer.channel.close();
      writer.close();
    }
  };
}
