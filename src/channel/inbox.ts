// The rule of a channel's receivers. The channel's state word is a latch's: it counts the senders
// that have yet to close. Receivers are in no order, so the table serves only to wake them.

import { decode } from "../codec/decode.js";
import { add, load, peek } from "../host/atomics.js";
import { countdownRule } from "../latch/countdown.js";
import { CLAIMED, LIMIT, STATES, TURN } from "../memory/layout.js";
import type { Region } from "../memory/region.js";
import type { Seat } from "../queue/seat.js";
import { isBusy, wakeAll, wakeOne } from "../queue/table.js";
import { type Claim, END, type Rule, type Verdict } from "../wait/rule.js";
import { ringOf } from "./memory.js";
import { Ring } from "./ring.js";

export class Inbox implements Rule {
  readonly region: Region;
  /** `capacity` in words. */
  readonly limit: number;
  private readonly words: Int32Array;
  private readonly rings: Ring[] = [];
  /** The ring to try first, or -1 before the first try, and for how many more messages. */
  private turn = -1;
  private stay = 0;

  constructor(region: Region) {
    this.region = region;
    this.words = region.words;
    this.limit = load(region.words, LIMIT);
  }

  /** The rings that have a sender, given a value of CLAIMED. */
  claimed(count = load(this.words, CLAIMED)): Ring[] {
    const { rings } = this;
    while (rings.length < count)
      rings.push(new Ring(ringOf(this.region, rings.length), this.limit));
    return rings;
  }

  begin(): void {}

  poll(claim: Claim, seat?: Seat): Verdict {
    const { words } = this;
    if (this.scan(claim, seat !== undefined)) return "ok";
    // A queued wait writes, so that the last sender to close sees its slot.
    const state = seat ? add(words, STATES, 0) : load(words, STATES);
    if (state > 0) return "pending";
    // A send that is under way must either be found by the scan below, or throw.
    if (state < 0) for (const ring of this.claimed()) ring.seal();
    if (this.scan(claim, false)) return "ok";
    claim.value = END;
    return state < 0 ? "failed" : "ok";
  }

  /** Tries each ring once, in turn, so that no sender is starved. */
  scan(claim: Claim, isQueued: boolean): boolean {
    const { words } = this;
    // A plain read sees each sender whose send, or close, happens before it.
    const rings = this.claimed(isQueued ? add(words, CLAIMED, 0) : peek(words, CLAIMED));
    const { length } = rings;
    // Instances that each take one message must not all start at the same ring.
    if (this.turn < 0 && length > 1) this.turn = (add(words, TURN, 1) >>> 0) % length;
    for (let skipped = 0, index = Math.max(this.turn, 0); skipped < length; skipped++) {
      const ring = rings[index] as Ring;
      const next = index + 1 < length ? index + 1 : 0;
      if (claim.takes ? ring.take(isQueued) : ring.hasFrame(isQueued)) {
        // It stays for one message per empty ring, so that idle senders cost one look a message.
        this.stay = skipped || Math.max(this.stay - 1, 0);
        this.turn = this.stay ? index : next;
        if (claim.takes) claim.value = decode();
        return true;
      }
      index = next;
    }
    return false;
  }

  /** Two senders may have woken the same receiver, or one that then gave up. */
  passOn(words: Int32Array): void {
    // These reads write, so that a later sender sees that this thread has left.
    const rings = this.claimed(add(words, CLAIMED, 0));
    if (rings.some((ring) => ring.hasFrame(true)) && isBusy(words)) wakeOne(words);
  }

  fail(words: Int32Array, reason: string): boolean {
    if (!countdownRule.fail(words, reason)) return false;
    for (const ring of this.claimed()) wakeAll(ring.region.words);
    return true;
  }

  status(): ReturnType<Rule["status"]> {
    const { state, room } = countdownRule.status(this.words);
    const rings = this.claimed();
    return {
      state: state !== "failed" && rings.some((ring) => ring.hasFrame(false)) ? "done" : state,
      // Counted only if it is asked for, since that takes as long as the rings are full.
      get pending() {
        return rings.reduce((sum, ring) => sum + ring.countFrames(), 0);
      },
      room,
    };
  }
}
