// A `Wait` is one call of `wait`, `receive` or their like, from its first poll to its outcome.

import type { Alarmed } from "./alarms.js";
import type { Ending, Outcome, PolledWait, Rule } from "./rule.js";

/** An interrupt as a wait sees it. Waits that began with no raise between them share a token. */
export interface InterruptToken {
  /** 16 bits that tell the interrupt from most others. */
  readonly key: number;
  /** Whether the interrupt is pending now, or has been at any time since the token was made. */
  isHit(): boolean;
}

/** A caller's options, checked. */
export interface Settings {
  readonly count: number;
  readonly timeout: number;
  readonly io: boolean;
  readonly ref: boolean;
  readonly signal: AbortSignal | undefined;
  readonly token: InterruptToken | undefined;
}

export const DEFAULTS: Settings = {
  count: 1,
  timeout: Infinity,
  io: false,
  ref: true,
  signal: undefined,
  token: undefined,
};

export class Wait<Payload = unknown> implements PolledWait<Payload>, Alarmed {
  declare readonly rule: Rule<Payload>;
  declare readonly settings: Settings;
  declare readonly count: number;
  payload: Payload;
  takes = true;
  epoch = 0;
  ticket = 0;
  /** When the wait began, or 0 as long as nothing has needed to read the clock. */
  since = 0;

  // The remaining fields belong to the wait list.

  /** Receives the outcome. It is set for exactly as long as the wait is queued. */
  settle: ((outcome: Outcome) => void) | undefined;
  previous: Wait | undefined;
  next: Wait | undefined;
  alarm = 0;
  alarmIndex = -1;
  /** Holds the caller's stack, while a hang report may still be needed. */
  caller: Error | undefined;

  constructor(rule: Rule<Payload>, settings: Settings, payload: Payload) {
    this.rule = rule;
    this.settings = settings;
    this.count = settings.count;
    this.payload = payload;
  }

  /** Polls for the first time, and returns the outcome unless the wait has to queue. */
  start(): Outcome | undefined {
    const ending = this.endingAt(this.since);
    const result = this.rule.begin(this, ending !== undefined);
    if (result === "ok" || result === "failed") return result;
    return ending && result !== "unsure" ? this.giveUp(ending) : undefined;
  }

  /**
   * Why the wait should end at `time`, if it should. Call this before polling, so that a completion
   * which is already there wins over a timeout or an interrupt.
   */
  endingAt(time: number): Ending | undefined {
    const { token, timeout } = this.settings;
    if (token?.isHit()) return "interrupted";
    return time >= this.since + timeout ? "timed-out" : undefined;
  }

  giveUp(ending: Ending): Outcome {
    return this.rule.abandon(this, ending);
  }
}
