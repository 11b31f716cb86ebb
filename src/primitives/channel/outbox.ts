// The rule of one sender. Its waits are for room in its own ring.

import { BRIEF_SLEEP_MS } from "../../core/queue/intervals.js";
import type { Registration } from "../../core/queue/registration.js";
import { waitListAt } from "../../core/wait/context.js";
import { type PolledWait, type PollResult, Rule, type Status } from "../../core/wait/rule.js";
import { cas, load, store } from "../../host/atomics.js";
import { threadId } from "../../host/thread.js";
import type { Inbox } from "./inbox.js";
import { CLAIMED, CLOSED, OWNER } from "./memory.js";
import type { Ring } from "./ring.js";

/** What a send that has to wait carries. */
export interface Delivery {
  readonly frame: Int32Array;
  /**
   * How much room the send waits for. Once it has found the ring full, it waits for half of the
   * ring, so that sender and receiver each get a long run between sleeps. After one short sleep it
   * accepts any room that its frame fits in.
   */
  asksFor: "its size at first" | "half" | "its size";
}

/** Claims the next ring for good. */
function claimRing(inbox: Inbox): Ring {
  const { own, label } = inbox.region;
  const { senders } = inbox;
  let index: number;
  do {
    index = load(own, CLAIMED);
    if (index === senders) {
      throw new RangeError(
        `${label} already has its ${senders} sender${senders > 1 ? "s" : ""}, one for each ` +
          "instance that sends or closes; reuse an instance, or create it with more senders",
      );
    }
  } while (!cas(own, CLAIMED, index, index + 1));
  const ring = inbox.claimed(index + 1)[index] as Ring;
  store(ring.words, OWNER, threadId);
  return ring;
}

export class Outbox extends Rule<Delivery> {
  private readonly ring: Ring;
  private readonly inbox: Inbox;

  constructor(inbox: Inbox) {
    const ring = claimRing(inbox);
    super(ring.region);
    this.ring = ring;
    this.inbox = inbox;
  }

  /**
   * Sends if that needs no wait. Tickets decide nothing here, so this explicitly stays behind the
   * sends in the thread's wait list.
   */
  offer(frame: Int32Array): PollResult {
    return waitListAt(this.region) ? "pending" : this.put(frame, frame[0] as number, false);
  }

  override begin(wait: PolledWait<Delivery>, isLast: boolean): PollResult {
    return waitListAt(this.region) ? "pending" : this.poll(wait, undefined, isLast);
  }

  poll(
    { payload }: PolledWait<Delivery>,
    registration?: Registration,
    isLast?: boolean,
  ): PollResult {
    if (isLast) payload.asksFor = "its size";
    const { frame, asksFor } = payload;
    if (asksFor === "its size at first") payload.asksFor = "half";
    const room = Math.max(frame[0] as number, asksFor === "half" ? this.inbox.limit >> 1 : 0);
    return this.put(frame, room, registration !== undefined);
  }

  override maxSleepMs({ payload }: PolledWait<Delivery>): number {
    if (payload.asksFor === "its size") return Infinity;
    payload.asksFor = "its size";
    return BRIEF_SLEEP_MS;
  }

  private put(frame: Int32Array, room: number, isQueued: boolean): PollResult {
    if (this.inbox.state(isQueued) < 0) return "failed";
    const result = this.ring.put(frame, room, isQueued);
    if (result === "ok") this.inbox.wakeReceiver();
    return result;
  }

  close(): void {
    store(this.ring.words, CLOSED, 1);
    this.inbox.lower(1);
  }

  fail(reason: string): boolean {
    return this.inbox.fail(reason);
  }

  status(): Status {
    return this.inbox.status();
  }
}
