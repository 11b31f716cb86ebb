// The rule of one sender, whose waits are for room in its own ring.

import { add, cas, load, store } from "../host/atomics.js";
import { threadId } from "../host/thread.js";
import { countDown } from "../latch/countdown.js";
import { CLAIMED, OWNER, SENDERS, STATES } from "../memory/layout.js";
import type { Seat } from "../queue/seat.js";
import { isBusy, wakeOne } from "../queue/table.js";
import type { Claim, Rule, Verdict } from "../wait/rule.js";
import type { Inbox } from "./inbox.js";
import type { Ring } from "./ring.js";

/**
 * How much room a send asks for. Once it has found the ring full it asks for half of it, so that each
 * side gets a long run between sleeps. After one short nap it takes any room that its frame fits in.
 */
export type Appetite = "fresh" | "half" | "exact";

export interface SendClaim extends Claim {
  frame: Int32Array | undefined;
  appetite: Appetite;
}

export class Outbox implements Rule {
  readonly ring: Ring;
  private readonly inbox: Inbox;
  /** The channel's own words, and not the ring's. */
  private readonly channel: Int32Array;

  /** Claims the next ring for good. */
  constructor(inbox: Inbox) {
    const { words, label } = inbox.region;
    const senders = load(words, SENDERS);
    let index: number;
    do {
      index = load(words, CLAIMED);
      if (index === senders) {
        throw new RangeError(
          `${label} already has its ${senders} sender${senders > 1 ? "s" : ""}, one for each ` +
            "instance that sends or closes; reuse an instance, or create it with more senders",
        );
      }
    } while (!cas(words, CLAIMED, index, index + 1));
    this.ring = inbox.claimed(index + 1)[index] as Ring;
    this.inbox = inbox;
    this.channel = words;
    store(this.ring.region.words, OWNER, threadId * 2);
  }

  put(frame: Int32Array, room: number, isQueued: boolean): "ok" | "pending" | "failed" {
    const { channel } = this;
    // A queued wait writes, so that a thread that fails the channel sees its slot.
    if ((isQueued ? add(channel, STATES, 0) : load(channel, STATES)) < 0) return "failed";
    const verdict = this.ring.put(frame, room, isQueued);
    if (verdict === "ok" && isBusy(channel)) wakeOne(channel);
    return verdict;
  }

  close(): void {
    countDown(this.channel, 1);
    store(this.ring.region.words, OWNER, threadId * 2 + 1);
  }

  begin(): void {}

  poll(claim: SendClaim, seat?: Seat): Verdict {
    const frame = claim.frame as Int32Array;
    const least = claim.appetite === "half" ? this.inbox.limit >> 1 : 0;
    const verdict = this.put(frame, Math.max(frame[0] as number, least), seat !== undefined);
    if (claim.appetite === "fresh") claim.appetite = "half";
    return verdict;
  }

  fail(_words: Int32Array, reason: string): boolean {
    return this.inbox.fail(this.channel, reason);
  }

  status(): ReturnType<Rule["status"]> {
    return this.inbox.status();
  }
}
