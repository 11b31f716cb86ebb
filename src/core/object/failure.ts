// Fails an object, and stores the reason in its header. The reason is written before the state word
// turns negative, so a thread that dies in between has changed nothing. There is no lock: each
// writer takes the next cell of a ring, and readers skip cells whose checksum is wrong.

import { add, cas, load, store } from "../../host/atomics.js";
import {
  CELL_CHECK,
  CELL_TEXT,
  CELL_WORDS,
  FAILED,
  REASON_CELLS,
  REASON_SERIAL,
  REASONS,
} from "../memory/layout.js";
import type { Region } from "../memory/region.js";
import { copyText, packText, unpackText } from "../memory/text.js";
import { wakeAll } from "../queue/queue.js";

const WON = 1;
const RING_WORDS = REASON_CELLS * CELL_WORDS;
/** The most text that the whole ring holds, after one checksum and one length. */
const MAX_BYTES = (RING_WORDS - 2) * 4;

const wordAt = (serial: number, offset: number): number =>
  REASONS + (((serial & (REASON_CELLS - 1)) * CELL_WORDS + offset) % RING_WORDS);

const scramble = (bits: number): number => Math.imul(bits ^ (bits >>> 15), 0x2c1b_3c6d);

/**
 * The result is never 0, which marks an empty cell. Each input is scrambled before the next is
 * mixed in. Otherwise a change in one input, such as the epoch, could cancel the same change in the
 * next, such as the length.
 */
const checksum = (epoch: number, text: Int32Array): number =>
  [epoch, ...text].reduce((sum, word) => scramble(scramble(sum ^ word)), 1) & ~WON || 2;

/**
 * Sets FAILED in the state word at index `at`, provided that `isOpen` still accepts the word.
 * `close` may change the word's other bits in the same swap. Returns whether this call failed the
 * epoch.
 */
export function failEpoch(
  { header, queue, own }: Region,
  epoch: number,
  at: number,
  reason: string,
  isOpen: (state: number) => boolean,
  close = (state: number): number => state,
): boolean {
  let state = load(own, at);
  if (!isOpen(state)) return false;

  const text = packText(reason, MAX_BYTES);
  const check = checksum(epoch, text);
  const serial = add(header, REASON_SERIAL, Math.ceil((CELL_TEXT + text.length) / CELL_WORDS));
  const checkAt = wordAt(serial, CELL_CHECK);
  for (const [index, word] of text.entries())
    store(header, wordAt(serial, CELL_TEXT + index), word);
  store(header, checkAt, check);

  for (; isOpen(state); state = load(own, at)) {
    if (cas(own, at, state, close(state) | FAILED)) {
      cas(header, checkAt, check, check | WON);
      wakeAll(queue);
      return true;
    }
  }
  // The event happened after all, so this reason must not be shown for a later failure.
  if (state >= 0) cas(header, checkAt, check, 0);
  return false;
}

export function reasonOf({ header }: Region, epoch: number): string | undefined {
  let reason: string | undefined;
  for (let serial = 0; serial < REASON_CELLS; serial++) {
    const check = load(header, wordAt(serial, CELL_CHECK));
    if (!check) continue;
    const text = copyText((index) => load(header, wordAt(serial, CELL_TEXT + index)), MAX_BYTES);
    if ((check & ~WON) !== checksum(epoch, text)) continue;
    reason = unpackText(text);
    if (check & WON) break;
  }
  return reason;
}
