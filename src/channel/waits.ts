// What a channel's waits add to a completion's. Async calls use these classes too.

import type { Seat } from "../queue/seat.js";
import { LINGER_MS } from "../queue/time.js";
import type { Verdict } from "../rules/rule.js";
import { BlockingWait } from "../waiting/blocking.js";
import { catchUp, lanes } from "../waiting/lane.js";
import type { Wait } from "../waiting/wait.js";
import type { Inbox } from "./inbox.js";
import type { Appetite, SendClaim } from "./outbox.js";

/** Lets this thread's async sends and receives serve each other, as far as they can. */
export function catchUpAll(inbox: Inbox): void {
  for (let isMoving = lanes.size > 0; isMoving; ) {
    for (const ring of inbox.claimed()) catchUp(ring.region);
    const head = lanes.get(inbox.region.id)?.head;
    isMoving = head !== undefined && catchUp(inbox.region)?.head !== head;
  }
}

/** A channel's rules ignore tickets, so a new wait must itself stay behind its thread's lane. */
const isBehindLane = ({ region }: Wait): boolean =>
  lanes.size > 0 && lanes.get(region.id)?.head !== undefined;

export class ReceiveWait extends BlockingWait {
  declare readonly rule: Inbox;
  value: unknown;

  override lookAsNewcomer(): Verdict {
    const verdict = isBehindLane(this) ? "pending" : this.rule.poll(this);
    if (verdict !== "pending" || lanes.size === 0) return verdict;
    catchUpAll(this.rule);
    return isBehindLane(this) ? verdict : this.rule.poll(this);
  }
}

export class SendWait extends BlockingWait implements SendClaim {
  frame: Int32Array | undefined;
  appetite: Appetite = "fresh";

  /** `settings` is a wait that has been given the caller's options. */
  prepare(frame: Int32Array, settings: Wait): this {
    this.frame = frame;
    this.appetite = "fresh";
    this.timeout = settings.timeout;
    this.io = settings.io;
    this.ref = settings.ref;
    this.isInterrupted = settings.isInterrupted;
    return this;
  }

  override lookAsNewcomer(): Verdict {
    return isBehindLane(this) ? "pending" : this.rule.poll(this);
  }

  override look(seat: Seat, time: number, isLast: boolean): Verdict | "no-room" {
    if (isLast) this.appetite = "exact";
    return super.look(seat, time, isLast);
  }

  override napAfter(verdict: Verdict, seat: Seat, isLast: boolean): number {
    if (this.appetite === "exact") return super.napAfter(verdict, seat, isLast);
    this.appetite = "exact";
    return LINGER_MS;
  }
}
