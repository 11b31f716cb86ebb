// What a channel's waits add to a completion's. Async calls use these classes too.

import type { Region } from "../memory/region.js";
import type { Seat } from "../queue/seat.js";
import { LINGER_MS, type Moment } from "../queue/time.js";
import { BlockingWait } from "../wait/blocking.js";
import { catchUp, lanes } from "../wait/lane.js";
import type { Outcome, Verdict } from "../wait/rule.js";
import type { Wait } from "../wait/wait.js";
import type { Inbox } from "./inbox.js";
import type { Appetite, SendClaim } from "./outbox.js";

const hasLane = ({ region }: { region: Region }): boolean =>
  lanes.size > 0 && lanes.get(region.id)?.head !== undefined;

const hasAsyncSends = (inbox: Inbox): boolean => lanes.size > 0 && inbox.claimed().some(hasLane);

/**
 * Lets this thread's async sends and receives serve each other, until one side has none left. It
 * ends, since a receive stays only if the rings are empty, and then a send can go.
 */
export function catchUpAll(inbox: Inbox): void {
  if (lanes.size === 0) return;
  do for (const ring of inbox.claimed()) catchUp(ring.region);
  while (catchUp(inbox.region)?.head && hasAsyncSends(inbox));
}

// A channel's rules ignore tickets, so a new wait must itself stay behind its thread's lane.

export class ReceiveWait extends BlockingWait {
  declare readonly rule: Inbox;
  value: unknown;

  override run(): Outcome {
    return !catchUp(this.region)?.head && this.rule.scan(this, false) ? "ok" : super.run();
  }

  override lookAsNewcomer(): Verdict {
    for (;;) {
      const verdict = hasLane(this) ? "pending" : this.rule.poll(this);
      // It must not sleep on messages that only this thread can send.
      if (verdict !== "pending" || !hasAsyncSends(this.rule)) return verdict;
      catchUpAll(this.rule);
    }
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
    return hasLane(this) ? "pending" : this.rule.poll(this);
  }

  override look(seat: Seat, moment: Moment, isLast: boolean): Verdict | "no-room" {
    if (isLast) this.appetite = "exact";
    return super.look(seat, moment, isLast);
  }

  override napAfter(verdict: Verdict, seat: Seat, isLast: boolean): number {
    if (this.appetite === "exact") return super.napAfter(verdict, seat, isLast);
    this.appetite = "exact";
    return LINGER_MS;
  }
}
