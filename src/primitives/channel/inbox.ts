// The rule of a channel's receivers. A channel is a latch that counts the senders that have yet to
// close, with one ring per sender beside it. Receivers may take in any order, so the wait queue is
// used only to wake them.

import { decode } from "../../codec/decode.js";
import { sweep } from "../../core/queue/eviction.js";
import { RECHECK_SHARE } from "../../core/queue/intervals.js";
import { isBusy, wakeAll, wakeOne } from "../../core/queue/queue.js";
import type { Registration } from "../../core/queue/registration.js";
import { catchUp, context, waitListAt } from "../../core/wait/context.js";
import type { PolledWait, PollResult, Status } from "../../core/wait/rule.js";
import { add, load, peek } from "../../host/atomics.js";
import { now } from "../../host/time.js";
import { Countdown } from "../latch/countdown.js";
import { END } from "./end.js";
import { CLAIMED, LIMIT, NEXT_START, ringMemory, SENDERS } from "./memory.js";
import { Ring } from "./ring.js";

/** A receive's payload is the message that it has taken, or END. */
export class Inbox extends Countdown {
  /** `capacity` in words. */
  readonly limit = load(this.own, LIMIT);
  readonly senders = load(this.own, SENDERS);
  private readonly rings: Ring[] = [];
  /** The rings that are not yet known to be closed and drained. */
  private live: Ring[] = [];
  /** The index of the live ring to try first (-1 at the start), and for how many more messages. */
  private firstRing = -1;
  private staysLeft = 0;
  private sweepAt = 0;

  /** The rings that have a sender, given a value of CLAIMED. */
  claimed(count = load(this.own, CLAIMED)): Ring[] {
    const { rings } = this;
    while (rings.length < count) {
      const ring = new Ring(ringMemory(this.region, rings.length), this.limit);
      rings.push(ring);
      this.live.push(ring);
    }
    return rings;
  }

  /** The rings that may yet hold a frame, given a value of CLAIMED. */
  private liveRings(count?: number): Ring[] {
    this.claimed(count);
    return this.live;
  }

  /** Stops scanning the rings that are closed and drained. `open` is the number of open senders. */
  private dropDrained(open: number): void {
    const dropped = this.rings.length - this.live.length;
    if (this.senders - open === dropped) return;
    this.live = this.live.filter((ring) => !ring.isDrained());
    this.firstRing = Math.min(this.firstRing, this.live.length - 1);
  }

  override begin(wait: PolledWait, isLast: boolean): PollResult {
    for (;;) {
      // Tickets decide nothing here, so a new wait must explicitly stay behind its thread's others.
      const result = waitListAt(this.region) ? "pending" : this.poll(wait, undefined, isLast);
      // The wait must not sleep while this thread's own async sends have messages to deliver.
      if (result !== "pending" || !this.hasOwnSends()) return result;
      this.serveOwnWaits();
    }
  }

  /**
   * Steps this thread's async sends and receives in turn, until one side has no waits left. The
   * loop ends, because a receive stays queued only if the rings are empty, and then a send has
   * room.
   */
  serveOwnWaits(): void {
    if (context().waitLists.size === 0) return;
    do {
      for (const ring of this.liveRings()) catchUp(ring.region);
      catchUp(this.region);
    } while (waitListAt(this.region) && this.hasOwnSends());
  }

  private hasOwnSends(): boolean {
    return context().waitLists.size > 0 && this.liveRings().some((ring) => waitListAt(ring.region));
  }

  override poll(wait: PolledWait, registration?: Registration, isLast?: boolean): PollResult {
    const isQueued = registration !== undefined;
    do {
      if (this.scan(wait, isQueued)) return "ok";
    } while (isLast && !this.wasAllEmpty());
    const state = this.state(isQueued);
    if (state > 0) {
      this.dropDrained(state);
      return "pending";
    }
    // After a failure the rings are sealed, so that a send which is under way on another thread is
    // either found by the scan below, or throws.
    if (state < 0) for (const ring of this.claimed()) ring.seal();
    if (this.scan(wait, false)) return "ok";
    wait.payload = END;
    return state < 0 ? "failed" : "ok";
  }

  /** Tries each ring once, in turn, so that no sender is starved. */
  private scan(wait: PolledWait, isQueued: boolean): boolean {
    const { own } = this;
    // A plain read is enough to see every sender whose send or close happens before this call.
    const rings = this.liveRings(isQueued ? add(own, CLAIMED, 0) : peek(own, CLAIMED));
    const { length } = rings;
    // Instances that each take one message must not all start at the same ring.
    if (this.firstRing < 0 && length > 1) this.firstRing = (add(own, NEXT_START, 1) >>> 0) % length;
    for (let skipped = 0, index = Math.max(this.firstRing, 0); skipped < length; skipped++) {
      const ring = rings[index] as Ring;
      const next = index + 1 < length ? index + 1 : 0;
      if (wait.takes ? ring.take(isQueued) : ring.hasFrame(isQueued)) {
        // The receiver stays at this ring for one more message per empty ring that it skipped. On
        // average, idle senders then cost only one check per message.
        this.staysLeft = skipped || Math.max(this.staysLeft - 1, 0);
        this.firstRing = this.staysLeft ? index : next;
        if (wait.takes) wait.payload = decode();
        return true;
      }
      index = next;
    }
    return false;
  }

  /**
   * Whether all the rings were empty at one moment. A scan checks each ring at a different moment,
   * so it can find them all empty although there was always a message in one of them. If no ring
   * has been written since the scan checked it, all were empty when the scan ended.
   */
  private wasAllEmpty(): boolean {
    const { length } = this.rings;
    if (this.senders === 1) return true;
    return this.live.every((ring) => ring.isUnwritten()) && load(this.own, CLAIMED) === length;
  }

  /**
   * Wakes another receiver if messages are left. Two senders may both have woken this thread, or a
   * sender may have woken it just as it gave up.
   */
  override passOn(): void {
    // These reads add zero. Those writes make a later sender see that this thread has left.
    const rings = this.liveRings(add(this.own, CLAIMED, 0));
    if (rings.some((ring) => ring.hasFrame(true))) this.wakeReceiver();
  }

  /**
   * Wakes one receiver. A dead receiver holds no other receiver up, so none would ever evict it.
   * The threads that wake receivers therefore sweep the queue now and then.
   */
  wakeReceiver(): void {
    if (!isBusy(this.queue) || !wakeOne(this.queue)) return;
    const time = now();
    if (time < this.sweepAt) return;
    this.sweepAt = time + this.region.graceMs * RECHECK_SHARE;
    sweep(this.region, context().lastSeen, time, false);
  }

  override fail(reason: string): boolean {
    if (!super.fail(reason)) return false;
    for (const ring of this.claimed()) wakeAll(ring.region.queue);
    return true;
  }

  override status(): Status {
    const { state, maxWaits, epoch } = super.status();
    const rings = this.claimed();
    let pending: number | undefined;
    return {
      state: state !== "failed" && rings.some((ring) => ring.hasFrame(false)) ? "done" : state,
      // Frames are counted only on demand, since that takes time in proportion to their number.
      get pending() {
        pending ??= rings.reduce((sum, ring) => sum + ring.countFrames(), 0);
        return pending;
      },
      maxWaits,
      epoch,
    };
  }
}
