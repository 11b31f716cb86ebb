// Lets a thread's async sleeps share their timers. Node keeps the timer of an `Atomics.waitAsync`
// that was notified, and later takes linear time to remove each, so a burst of timed sleeps would
// freeze the event loop. A long sleep is therefore started with no timeout. One timed sleep on a
// private word acts as the timer, and notifies each long sleep when that is due.

import { notify, sleepAsync } from "../../host/atomics.js";
import { attempt } from "../../host/modules.js";
import { now } from "../../host/time.js";
import { type Alarmed, setAlarm } from "./alarms.js";

/**
 * A sleep this short keeps a timer of its own. Such timers expire before they can pile up, and a
 * timeout, unlike a `notify`, does not wake the other sleepers on the same word.
 */
const SHORT_MS = 20;

interface Sleep extends Alarmed {
  readonly words: Int32Array;
  readonly at: number;
}

export class SharedTimer {
  private readonly sleeps: Sleep[] = [];
  /** When the engine's pending timers expire. A timer is added only if it is earlier than all. */
  private readonly timers: number[] = [];
  private word: Int32Array | undefined;

  /** Does the same as `sleepAsync`. */
  sleep(
    words: Int32Array,
    at: number,
    expected: number,
    ms: number,
    resume: (timedOut: boolean) => void,
  ): void {
    if (ms > SHORT_MS) this.word ??= attempt(() => new Int32Array(new SharedArrayBuffer(4)));
    if (ms <= SHORT_MS || !this.word) return void sleepAsync(words, at, expected, ms, resume);
    const sleep = { words, at, alarm: 0, alarmIndex: -1 };
    setAlarm(this.sleeps, sleep, now() + ms);
    sleepAsync(words, at, expected, Infinity, () => {
      const timedOut = sleep.alarmIndex < 0;
      setAlarm(this.sleeps, sleep, Infinity);
      resume(timedOut);
    });
    this.armTimer(this.word);
  }

  private armTimer(word: Int32Array): void {
    const { sleeps, timers } = this;
    const due = sleeps[0]?.alarm ?? Infinity;
    if (due + 1 >= (timers.at(-1) ?? Infinity)) return;
    timers.push(due);
    sleepAsync(word, 0, 0, Math.ceil(due - now()), () => {
      timers.splice(timers.lastIndexOf(due), 1);
      // The timer has expired, so `due` has been reached even if the clock stands still.
      const time = Math.max(now(), due);
      for (let sleep = sleeps[0]; sleep && sleep.alarm <= time; sleep = sleeps[0]) {
        setAlarm(sleeps, sleep, Infinity);
        notify(sleep.words, sleep.at);
      }
      this.armTimer(word);
    });
  }
}
