// The arguments of `fanOut`: their checks, and a copy that later changes by the caller cannot reach.

import { attachTarget, type Failable } from "../../calls/exits/targets.js";
import { checkOptional, show } from "../../core/object/input.js";
import type { Target } from "../../primitives/public.js";
import { readTaskOptions, type TaskOptions } from "../options.js";
import { type Parcel, packParcel, seal } from "../parcel.js";
import { unwrap } from "../workarounds/move.js";

/** Options for `fanOut`. */
export interface FanOutOptions<Input = unknown> extends TaskOptions {
  /** Gives the objects to move, not copy, to a task. An input made by `Piscina.move` is moved too. */
  transferList?: ((input: Input, index: number) => readonly object[]) | undefined;
  /** These fail when the group does, so that a task which is blocked on one keeps its thread. */
  alsoFail?: readonly Target[] | undefined;
}

export interface Call extends TaskOptions {
  /** All are packed before any task is submitted, so an input that is refused costs nothing. */
  readonly inputs: readonly Parcel[];
  readonly alsoFail: readonly Failable[];
}

export function readCall(inputs: readonly unknown[], given: unknown): Call {
  if (!Array.isArray(inputs)) throw new TypeError("inputs must be an array, one element per task");
  const options = readTaskOptions<FanOutOptions>(given, ["alsoFail", "transferList"]);
  checkOptional("transferList", options.transferList, "function");
  if (options.alsoFail !== undefined && !Array.isArray(options.alsoFail)) {
    throw new TypeError(`alsoFail must be an array; got ${show(options.alsoFail)}`);
  }
  const alsoFail = Array.from(options.alsoFail ?? [], (target) => attachTarget(target, "alsoFail"));
  const owners = new Map<object, number>();
  const parcels = Array.from(inputs, (wrapped, index) => {
    const [input, moved] = unwrap(wrapped);
    const listed = options.transferList ? options.transferList(input, index) : [];
    if (!Array.isArray(listed)) {
      throw new TypeError(
        `transferList must return an array; got ${typeof listed} for input ${index}`,
      );
    }
    const transferList = [...new Set([...moved, ...listed])];
    for (const object of transferList) {
      // An object can be moved only once, so the second task would get it empty.
      if (owners.has(object)) {
        throw new TypeError(
          `transferList moves one object to inputs ${owners.get(object)} and ${index}`,
        );
      }
      owners.set(object, index);
    }
    return seal(packParcel(input, "fanOut cannot send", transferList));
  });
  return { ...options, inputs: parcels, alsoFail };
}
