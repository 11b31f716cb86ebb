// Lets the code that runs a group sleep until something has happened on its own thread.

import { Latch } from "../../primitives/public.js";

export class Sleeper {
  #wake: (() => void) | undefined;

  /** Ends the sleep that is under way, if there is one. */
  wake(): void {
    this.#wake?.();
    this.#wake = undefined;
  }

  /**
   * Gives "ok" once it is woken. It rejects if `signal` aborts. A latch takes care of the signal and the
   * timeout, even under fake timers. But making one would be a good part of the cost of a short call, so
   * a sleep with neither is a plain promise.
   */
  sleep(signal: AbortSignal | undefined, timeout?: number): Promise<"ok" | "timed-out"> {
    if (signal || timeout !== undefined) {
      const woken = new Latch(1, { name: "fanOut", maxWaiters: 1 });
      this.#wake = () => woken.countDown();
      return woken.waitAsync({ signal, timeout });
    }
    return new Promise((resolve) => {
      this.#wake = () => resolve("ok");
    });
  }
}
