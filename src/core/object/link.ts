// A link is an instance's only way to reach its rule. A thread's async waits do not run until its
// event loop turns, so they could lose their place in the order, or miss an event that their own
// thread causes. Every path through the link steps those waits, so no method can forget to.

import type { Region } from "../memory/region.js";
import { catchUp } from "../wait/context.js";
import type { Outcome, Rule } from "../wait/rule.js";
import { type Settings, Wait } from "../wait/wait.js";
import { waitAsyncFor } from "./outcome.js";
import { type AsyncWaitOptions, settingsOf } from "./wait-options.js";

export class Link<R extends Rule = Rule> {
  declare readonly region: Region;
  declare private readonly rule: R;

  constructor(rule: R) {
    this.region = rule.region;
    this.rule = rule;
  }

  /** Returns the rule, for a read or a take. This thread's earlier waits are stepped first. */
  read(): R {
    catchUp(this.region);
    return this.rule;
  }

  /**
   * Runs `action`, which signals, and then steps this thread's waits so that they see the signal at
   * once. `count` is passed on to `action`, which saves the caller a closure.
   */
  change<Result>(action: (rule: R, count: number) => Result, count = 1): Result {
    const result = action(this.rule, count);
    catchUp(this.region);
    return result;
  }

  /** Makes a wait. The driver that runs it steps this thread's earlier waits first. */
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
