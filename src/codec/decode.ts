// Decodes a channel's message from its frame, with a reader that is reused between messages.

import { MAX_KEPT, Scratch } from "./format.js";
import { Reader } from "./reader.js";

let reader: Reader | undefined;

/** Returns the words into which a frame of `length` must be copied for `decode`. */
export function scratchFor(length: number): Int32Array {
  reader ??= new Reader();
  if (length > reader.scratch.words.length) reader.scratch = new Scratch(length);
  return reader.scratch.words;
}

export function decode(): unknown {
  const current = reader as Reader;
  // The reader is taken out while in use, since making an error may run a hook that also receives.
  reader = undefined;
  current.at = 1;
  const value = current.value();
  if (current.scratch.words.length <= MAX_KEPT) reader = current;
  return value;
}
