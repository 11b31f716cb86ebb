// The words of one slot. Its control word is 0 when it is free, and otherwise
// `tag << 10 | epoch % 128 << 3 | status`. The owner takes a new tag each time that it shows
// itself, so the tag is both its proof of ownership and its heartbeat.
//
//   free ──claim──▶ JOINING ──publish──▶ ASLEEP or ON_BROADCAST ──any thread──▶ WOKEN or FIRST
//                                           ▲        │                         │
//                                           │        ▼                         │
//                                           └─────  TAKING ◀──────owner────────┘
//
//   any status ──the owner leaves, or is evicted──▶ free

import { MAX_COUNT } from "../memory/layout.js";

/** Claimed, with no ticket published yet: not in the queue so far. */
export const JOINING = 1;
/** It sleeps on its control word. Whoever changes what it may do must wake it. */
export const ASLEEP = 2;
/** The same, but it sleeps on BROADCAST. */
export const ON_BROADCAST = 3;
export const WOKEN = 4;
/** WOKEN by a thread that found nobody ahead of it, which saves it looking for itself. */
export const FIRST = 5;
/** Its waits may have taken completions already, although the slot still counts them. */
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

// A slot shows one ticket for all of its thread's waits, so its weight says how much of their need
// lies ahead of a later ticket. It is one word, and so is never read half old and half new.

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

/** The least that its oldest wait needs. */
export const firstIn = (weight: number): number => ((weight & 3) === RUN ? 1 : leastIn(weight));
