const MAX_SKIPS = 1023;

/**
 * Decides whether a wait spins before it sleeps. After a failed spin, a number of waits skip
 * spinning. That number grows by a quarter with each failure, and halves with each success. So
 * after a period in which spinning fails, waits go on skipping for little longer than the period
 * lasted.
 */
export class Backoff {
  /** How many more waits will skip spinning, and how many the latest failure made skip. */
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

/**
 * How long a spin lasts. It must be longer than a wake-up takes. Otherwise, once two threads that
 * answer each other had both slept, each would stop spinning before the other had woken.
 */
export const SPIN_MS = 0.05;
