// A parcel is one packed value on its way into a job or out of it. A pool would send the value by
// structured clone, which drops an error's fields and copies all the memory behind a small view.

import { isArrayBuffer, isSharedArrayBuffer } from "node:util/types";
import { keepFrame } from "../codec/format.js";
import { type PackedValue, pack, packThrown, recycle, unpack } from "../codec/pack.js";
import { mayBeMoved, unwrap } from "./workarounds/move.js";

/** A string or a buffer of more bytes than this is an attachment, and is not copied into the frame. */
export const LARGE_BYTES = 262_144;

export interface Parcel extends PackedValue {
  /** The objects that may be moved to the other thread, and need not be copied. */
  readonly moved: readonly object[];
}

const NONE: readonly object[] = [];

/**
 * Packs a value, or what `move` has wrapped. The frame still lies in the packer's memory, and the
 * attachments still belong to the user. `subject` starts the message if the value is refused.
 */
export function packParcel(given: unknown, subject: string, alsoMoved = NONE): Parcel {
  let [value, moved] = [given, alsoMoved];
  if (mayBeMoved(given)) {
    const [inner, listed] = unwrap(given);
    [value, moved] = [inner, [...listed, ...moved]];
  }
  if (moved.length > 0) moved = [...new Set(moved)].filter((part) => !isSharedArrayBuffer(part));
  const { frame, attachments } = pack(value, { subject, largeBytes: LARGE_BYTES, moved });
  return { frame, attachments, moved };
}

/** Gives the parcel a frame of its own, so that it can be kept or posted. */
export function seal<Packed extends PackedValue>(parcel: Packed): Packed {
  const frame = keepFrame(parcel.frame);
  recycle(parcel.frame);
  return { ...parcel, frame };
}

/** Takes over the objects that the user has moved and copies the large buffers, which the user may reuse. */
export function takeOver(parcel: Parcel): Parcel {
  const { frame, attachments: given, moved } = parcel;
  if (given.length + moved.length === 0) return parcel;
  // An attachment that is a view of unshared memory is the packer's own copy of a part of a buffer.
  const copies = given.map((part) => ArrayBuffer.isView(part) && part.buffer).filter(isArrayBuffer);
  const taken = given.filter((part) => isArrayBuffer(part) || moved.includes(part as object));
  const own = taken.length + moved.length ? structuredClone(taken, { transfer: [...moved] }) : [];
  const attachments = given.map((part) => own[taken.indexOf(part)] ?? part);
  return { frame, attachments, moved: [...copies, ...(own as object[])] };
}

/** With `keepsCopy`, only the objects that cannot be copied are moved, such as ports. */
export const partsToMove = (moved: readonly object[], keepsCopy: boolean): object[] =>
  moved.filter((part) => !keepsCopy || !isArrayBuffer(part));

export const openParcel = ({ frame, attachments }: PackedValue): unknown =>
  unpack(frame, attachments);

/** It never throws. The fields of an error that cannot be packed are left out. */
export const packError = (thrown: unknown): PackedValue =>
  seal(packThrown(thrown, { subject: "A task cannot throw" }));

/** Unpacks what `packError` has packed. If that fails, it gives the error that says why. */
export function openError(packed: PackedValue): unknown {
  try {
    return openParcel(packed);
  } catch (error) {
    return error;
  }
}
