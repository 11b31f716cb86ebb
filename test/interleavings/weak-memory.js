// What a plain read may see, by the ECMAScript memory model: the last write that happens before it, or
// any later one. One access happens before another if it is earlier in the same thread, or if an atomic
// read of the second thread has since seen an atomic write of the first.
//
// Each thread has a vector clock: for every thread, how many of its writes happen before the next access.

const latestOf = (one, other) => one.map((count, thread) => Math.max(count, other[thread]));

export class WeakMemory {
  constructor(clocks, writes) {
    this.clocks = clocks;
    /** Every write so far, newest first. An atomic one has its thread's `clock`. */
    this.writes = writes;
  }

  static start(threads) {
    return new WeakMemory(Array(threads).fill(Array(threads).fill(0)));
  }

  #with(thread, clock, writes = this.writes) {
    return new WeakMemory(this.clocks.with(thread, clock), writes);
  }

  /** The invariants compare calls in real time, as a user who has ordered them by other means would. */
  call(thread) {
    return this.#with(
      thread,
      this.clocks.map((clock, other) => clock[other]),
    );
  }

  load(thread, memory, at) {
    let write = this.writes;
    while (write && !(write.memory === memory && write.at === at)) write = write.previous;
    return write?.clock ? this.#with(thread, latestOf(this.clocks[thread], write.clock)) : this;
  }

  write(thread, memory, at, old, isAtomic) {
    const count = this.clocks[thread][thread] + 1;
    const clock = this.clocks[thread].with(thread, count);
    const write = {
      memory,
      at,
      old,
      thread,
      count,
      clock: isAtomic && clock,
      previous: this.writes,
    };
    return this.#with(thread, clock, write);
  }

  /** The values, other than the present one, that a plain read may give. Newest first. */
  staleValues(thread, memory, at) {
    const values = new Set();
    for (let write = this.writes; write; write = write.previous) {
      if (write.memory !== memory || write.at !== at) continue;
      if (write.count <= this.clocks[thread][write.thread]) break;
      values.add(write.old);
    }
    values.delete(memory[at]);
    return [...values];
  }

  /** All that decides later reads, as lists of numbers whose order does not matter. */
  *facts() {
    yield this.clocks.flat();
    for (let write = this.writes; write; write = write.previous) {
      const { memory, at, old, thread, count, clock } = write;
      yield [memory.number, at, old, thread, count, ...(clock || [])];
    }
  }
}
