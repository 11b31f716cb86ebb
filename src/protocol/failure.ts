// Failure and its reason. The reason is written before the state word turns negative, so a thread
// that dies in between has changed nothing. There is no lock: each writer takes the next cell of a
// ring, and readers skip cells whose checksum is wrong.

import { CompletionFailedError } from "../errors.js";
import { add, cas, load, peek, store } from "../memory/atomics.js";
import {
  CELL_CHECK,
  CELL_EPOCH,
  CELL_TEXT,
  CELL_WON,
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

const cellAt = (serial: number): number => REASONS + (serial & (REASON_CELLS - 1)) * CELL_WORDS;

const scramble = (bits: number): number => Math.imul(bits ^ (bits >>> 15), 0x2c1b_3c6d);

/**
 * Never 0, which marks an empty cell. Each input is scrambled before the next joins it, or a change
 * in one could cancel a like change in the next, such as the epoch and the length.
 */
const checksum = (epoch: number, text: Int32Array): number =>
  [epoch, ...text].reduce((sum, word) => scramble(scramble(sum ^ word)), 1) | 1;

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
  store(words, cell + CELL_EPOCH, epoch);
  store(words, cell + CELL_CHECK, check);

  for (; isOpen(state); state = load(words, at)) {
    if (cas(words, at, state, state | FAILED)) {
      store(words, cell + CELL_WON, check);
      wakeAll(words);
      return true;
    }
  }
  // The event happened after all, so the cell must not suggest that the epoch failed.
  if (state >= 0) cas(words, cell + CELL_CHECK, check, 0);
  return false;
}

function reasonOf(words: Int32Array, epoch: number): string | undefined {
  let reason: string | undefined;
  for (let serial = 0; serial < REASON_CELLS; serial++) {
    const cell = cellAt(serial);
    const check = load(words, cell + CELL_CHECK);
    if (!check || peek(words, cell + CELL_EPOCH) !== epoch) continue;
    const text = copyText(words, cell + CELL_TEXT, REASON_BYTES);
    if (check !== checksum(epoch, text)) continue;
    reason = unpackText(text);
    if (check === load(words, cell + CELL_WON)) break;
  }
  return reason;
}

/**
 * The outcome of an epoch whose state word is overwritten. It failed if it left a reason. If later
 * failures have overwritten every reason too, nothing tells, and failure is the safe answer.
 */
export function recallOutcome(words: Int32Array, epoch: number): "ok" | "failed" {
  if (reasonOf(words, epoch) !== undefined) return "failed";
  for (let serial = 0; serial < REASON_CELLS; serial++) {
    const cell = cellAt(serial);
    if (!load(words, cell + CELL_CHECK) || ((peek(words, cell + CELL_EPOCH) - epoch) | 0) < 0) {
      return "ok";
    }
  }
  return "failed";
}

export const failureOf = (region: Region, epoch: number): CompletionFailedError =>
  new CompletionFailedError(
    region.name,
    reasonOf(region.words, epoch) ?? "later failures have overwritten the reason",
    region.label,
  );
