// One instance's sends, in the order of the calls, and its close after them.

import { runAsync } from "../wait/async.js";
import { catchUp } from "../wait/lane.js";
import type { Outcome } from "../wait/rule.js";
import type { Wait } from "../wait/wait.js";
import type { Inbox } from "./inbox.js";
import { Outbox } from "./outbox.js";
import { catchUpAll, SendWait } from "./waits.js";

export class Sender {
  isClosed = false;
  private readonly inbox: Inbox;
  private readonly outbox: Outbox;
  private readonly wait: SendWait;
  /** How many async sends have yet to settle. */
  private unsettled = 0;

  constructor(inbox: Inbox) {
    this.inbox = inbox;
    this.outbox = new Outbox(inbox);
    this.wait = new SendWait(this.outbox.ring.region, this.outbox);
  }

  /** Sends if that needs no wait, and otherwise returns nothing. */
  offer(frame: Int32Array): Outcome | undefined {
    if (catchUp(this.wait.region)?.head) return;
    const verdict = this.outbox.put(frame, frame[0] as number, false);
    return verdict === "pending" ? undefined : verdict;
  }

  block(frame: Int32Array, settings: Wait): Outcome {
    catchUpAll(this.inbox);
    const outcome = this.wait.prepare(frame, settings).run();
    this.wait.frame = undefined;
    return outcome;
  }

  queue(
    frame: Int32Array,
    settings: Wait,
    signal: AbortSignal | undefined,
    done: (outcome: Outcome) => void,
  ): void {
    const wait = new SendWait(this.wait.region, this.outbox);
    this.unsettled++;
    // A copy, since the next message is encoded into the same words.
    runAsync(wait.prepare(frame.slice(0, frame[0]), settings), signal, (outcome) => {
      if (--this.unsettled === 0 && this.isClosed) this.outbox.close();
      done(outcome);
    });
  }

  close(): void {
    if (this.isClosed) return;
    this.isClosed = true;
    if (this.unsettled === 0) this.outbox.close();
    else catchUp(this.wait.region);
  }
}
