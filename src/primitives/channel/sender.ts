// The sending side of one `Channel` instance. It keeps the sends in the order of the calls, and
// puts off a close until the async sends have settled.

import { keepFrame } from "../../codec/format.js";
import { Link } from "../../core/object/link.js";
import { failureOf, report, waitFor } from "../../core/object/outcome.js";
import { runAsync } from "../../core/wait/async.js";
import type { Outcome } from "../../core/wait/rule.js";
import type { Settings, Wait } from "../../core/wait/wait.js";
import type { Inbox } from "./inbox.js";
import { type Delivery, Outbox } from "./outbox.js";

export class Sender {
  isClosed = false;
  private readonly channel: Link<Inbox>;
  private readonly outbox: Outbox;
  private readonly ring: Link<Outbox>;
  /** How many async sends have yet to settle. */
  private unsettled = 0;

  constructor(channel: Link<Inbox>) {
    this.channel = channel;
    this.outbox = new Outbox(channel.read());
    this.ring = new Link(this.outbox);
  }

  /** Sends if that needs no wait, and returns whether it did. */
  offer(frame: Int32Array): boolean {
    const outbox = this.ring.read();
    const result = this.channel.change(() => outbox.offer(frame));
    if (result === "failed") throw failureOf(outbox.region, 0);
    return result === "ok";
  }

  block(frame: Int32Array, settings: Settings): Outcome {
    const wait = this.newWait(frame, settings);
    this.channel.read().serveOwnWaits();
    return waitFor(wait);
  }

  enqueue(
    frame: Int32Array,
    settings: Settings,
    resolve: (outcome: Outcome) => void,
    reject: (error: unknown) => void,
  ): void {
    const wait = this.newWait(keepFrame(frame), settings);
    this.unsettled++;
    runAsync(wait, (outcome) => {
      if (--this.unsettled === 0 && this.isClosed) this.outbox.close();
      report(wait, outcome, resolve, reject);
    });
  }

  close(): void {
    if (this.isClosed) return;
    this.isClosed = true;
    this.channel.change(() => (this.unsettled === 0 ? this.outbox.close() : this.ring.read()));
  }

  private newWait(frame: Int32Array, settings: Settings): Wait<Delivery> {
    return this.ring.newWait<Delivery>(settings, { frame, asksFor: "its size at first" });
  }
}
