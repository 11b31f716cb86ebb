// Failure and its reason. The reason is written before the state word turns negative, so a thread
// that dies in between has changed nothing. There is no lock: each writer takes the next cell of a
// ring, and readers skip cells whose checksum is wrong.

import { CompletionFailedError } from "../errors.js";
import { add, cas, load, peek, store } from "../memory/atomics.js";
import {
  CELL_CHECK,
  CELL_TEXT,
  CELL_WORDS,
  FAILED,
  REASON_BYTES,
  REASON_CELLS,
  REASON_SERIAL,
  REASONS,
} from "../memory/layout.js";
import type { Region } from "../memory/region.js";
import { copyText, packText, unpackText } from "../memory/text.js";
import { stateAt } from "./epoch.js";
import { wakeAll } from "./table.js";

const WON = 1;

const cellAt = (serial: number): number => REASONS + (serial & (REASON_CELLS - 1)) * CELL_WORDS;

const scramble = (bits: number): number => Math.imul(bits ^ (bits >>> 15), 0x2c1b_3c6d);

/**
 * Each input is scrambled before the next joins it, or a change in one could cancel a like change
 * in the next, such as the epoch and the length.
 */
const checksum = (epoch: number, text: Int32Array): number =>
  [epoch, ...text].reduce((sum, word) => scramble(scramble(sum ^ word)), 1) & ~WON;

/** Fails an epoch for as long as its state word `isOpen`. Returns whether this call failed it. */
export function failEpoch(
  words: Int32Array,
  epoch: number,
  reason: string,
  isOpen: (state: number) => boolean,
): boolean {
  const at = stateAt(epoch);
  let state = load(words, at);
  if (!isOpen(state)) return false;

  const text = packText(reason, REASON_BYTES);
  const check = checksum(epoch, text);
  const cell = cellAt(add(words, REASON_SERIAL, 1));
  for (const [index, word] of text.entries()) store(words, cell + CELL_TEXT + index, word);
  store(words, cell + CELL_CHECK, check);

  for (; isOpen(state); state = load(words, at)) {
    if (cas(words, at, state, state | FAILED)) {
      cas(words, cell + CELL_CHECK, check, check | WON);
      wakeAll(words);
      return true;
    }
  }
  // The event happened after all, so this reason must not be shown for a later failure.
  if (state >= 0) cas(words, cell + CELL_CHECK, check, 0);
  return false;
}

function reasonOf(words: Int32Array, epoch: number): string | undefined {
  let reason: string | undefined;
  for (let serial = 0; serial < REASON_CELLS; serial++) {
    const cell = cellAt(serial);
    const check = load(words, cell + CELL_CHECK);
    const text = copyText(words, cell + CELL_TEXT, REASON_BYTES);
    if ((check & ~WON) !== checksum(epoch, text)) continue;
    reason = unpackText(text);
    if (check & WON) break;
  }
  return reason;
}

export const failureOf = (region: Region, epoch: number): CompletionFailedError =>
  new CompletionFailedError(
    region.name,
    reasonOf(region.words, epoch) ?? "later failures have overwritten the reason",
    region.label,
  );
