// An instance's only way to its rule. A thread's async waits do not run by themselves until its event
// loop turns, so they could miss their place in the order, or an event that their own thread causes.
// Each way through here gives them their turn, and so no method can forget to.

import type { Region } from "../memory/region.js";
import { catchUp } from "../wait/context.js";
import type { Outcome, Rule } from "../wait/rule.js";
import { type Settings, Wait } from "../wait/wait.js";
import { waitAsyncFor } from "./outcome.js";
import { type AsyncWaitOptions, settingsOf } from "./wait-options.js";

export class Link<R extends Rule = Rule> {
  readonly region: Region;
  private readonly rule: R;

  constructor(rule: R) {
    this.region = rule.region;
    this.rule = rule;
  }

  /** For a look at the state, or a take. This thread's waits came earlier, so they go first. */
  read(): R {
    catchUp(this.region);
    return this.rule;
  }

  /** For a signal. This thread's waits see it before the call returns. `count` spares `action` a closure. */
  change<Result>(action: (rule: R, count: number) => Result, count = 1): Result {
    const result = action(this.rule, count);
    catchUp(this.region);
    return result;
  }

  /** For a wait. Its driver lets the earlier ones go first. */
  newWait<Payload = unknown>(settings: Settings, payload?: Payload): Wait<Payload> {
    return new Wait(this.rule as Rule<never>, settings, payload as never);
  }

  /** An async wait that gives only its outcome. */
  waitAsync(options: AsyncWaitOptions | undefined, keys?: readonly string[]): Promise<Outcome> {
    return new Promise((resolve, reject) => {
      waitAsyncFor(this.newWait(settingsOf(this.region, options, "async", keys)), resolve, reject);
    });
  }
}
