// The words of one slot of a wait queue. The control word is 0 while the slot is free, and
// otherwise `heartbeat << 10 | epoch % 128 << 3 | status`. The owner draws a new heartbeat each
// time that it publishes the slot, so the heartbeat shows both who owns the slot and that the owner
// is alive.
//
//   free ──claim──▶ JOINING ──publish──▶ ASLEEP or ON_BROADCAST ──any thread──▶ WOKEN or FIRST
//                                           ▲        │                         │
//                                           │        ▼                         │
//                                           └─────  TAKING ◀──────owner────────┘
//
//   any status ──the owner leaves, or is evicted──▶ free

import { MAX_COUNT } from "../memory/layout.js";

/** The slot is claimed but shows no ticket yet, so its owner has no place in the order. */
export const JOINING = 1;
/**
 * The owner sleeps on the control word. A thread that changes what the owner may do must wake it.
 */
export const ASLEEP = 2;
/** Like ASLEEP, but the owner sleeps on the broadcast word. */
export const ON_BROADCAST = 3;
export const WOKEN = 4;
/** Like WOKEN, but the waking thread found nobody ahead, so the owner need not scan the queue. */
export const FIRST = 5;
/** The owner may have taken completions already, although the slot still shows it needing them. */
export const TAKING = 6;
export const STATUS = 7;

export const epochBits = (epoch: number): number => (epoch & 127) << 3;

export const isOwner = (control: number, owner: number): boolean =>
  control !== 0 && (control & ~STATUS) === owner;

/** The status of a slot that is queued in the epoch with these `epochBits`, or else 0. */
export function statusIn(control: number, bits: number): number {
  const status = (control ^ bits) & 1023;
  return status > JOINING && status <= TAKING ? status : 0;
}

// A slot shows only one ticket for all of its thread's waits. The slot's weight tells a wait with a
// later ticket how much of their need lies ahead of it. A weight is an amount and one of the four
// shapes below, in a single word, so that it is never read half old and half new.

/** One wait, which needs the amount. */
export const SINGLE = 0;
/** Waits with no other ticket between theirs, which need the amount together. */
export const RUN = 1;
/** As many waits as the amount, of one completion each, with other tickets between theirs. */
export const SCATTERED = 2;
/** The oldest wait needs the amount, and an unknown need follows. */
export const OPEN = 3;

export const weightOf = (shape: number, amount: number): number =>
  (Math.min(amount, MAX_COUNT) - 1) * 4 + shape;

export const amountIn = (weight: number): number => (weight >>> 2) + 1;

/** The least that a slot needs ahead of a later ticket. */
export const leastIn = (weight: number): number =>
  (weight & 3) === SCATTERED ? 1 : amountIn(weight);

/** The least that the oldest wait of a slot needs. */
export const firstIn = (weight: number): number => ((weight & 3) === RUN ? 1 : leastIn(weight));
