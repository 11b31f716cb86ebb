const MAX_SKIPS = 1023;

/**
 * Whether to spin before sleeping. Each spin that fails sends a quarter more of the waits to come straight
 * to sleep, and one that succeeds halves their number. So a bad spell costs little more after its end than
 * it lasted.
 */
export class Backoff {
  /** How many waits to come will not spin, and how many that was last time. */
  private skips = 0;
  private length = 0;

  /** Ask once for each wait. */
  allowsSpin(): boolean {
    if (this.skips === 0) return true;
    this.skips--;
    return false;
  }

  succeed(): void {
    this.length >>= 1;
  }

  fail(): void {
    this.length = Math.min(this.length + (this.length >> 2) + 1, MAX_SKIPS);
    this.skips = this.length;
  }
}

/** Longer than one wake-up, or two threads that have both slept would never catch each other. */
export const SPIN_MS = 0.05;
