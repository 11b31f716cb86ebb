// The scheduler's world: shared memory, sleepers, a virtual clock, and the moves that can be made.
//
// A move is a letter and a thread: r runs one access, e expires a sleep, k kills, and s stalls the
// thread so that time can pass without it. Sleeps as long as a periodic wake-up never expire unless
// a thread is dead or stalled, so they cannot hide a lost wake-up. In a scenario with `staleReads`, that
// many plain reads may give an old value: p the previous one, and o the oldest that is allowed.

import { INTERRUPT_ROLES, rolesOf, slotsOf, viewsOf } from "./memory.js";
import { Thread } from "./threads.js";
import { WeakMemory } from "./weak-memory.js";

/** The default, with which every scenario runs. */
export const GRACE_MS = 1000;
/** How long the others get to recover from a fault. This is the guarantee that is being checked. */
const RECOVERY_MS = 2 * GRACE_MS;
/** A stalled thread comes back once it could have been evicted. */
const STALL_MS = GRACE_MS + 100;
/** How late a lingering wait's sleep ends after a fault, so that it need not take a thousand. */
const OVERSLEEP_MS = 200;

const ATOMIC_READS = ["load", "add", "cas", "loadPair", "swapPair"];

function mix(hash, value) {
  const product = Math.imul(hash ^ value, 0x9e3779b1);
  return Math.imul(product ^ (product >>> 15), 0x85ebca6b) ^ (product >>> 13);
}

const mixText = (hash, text) => [...text].reduce((sum, char) => mix(sum, char.charCodeAt(0)), hash);

/** When something last happened, other than the heartbeats of waiting threads. */
function quietSince({ log, faultTime }) {
  let event = log;
  while (["unregistered", "back"].includes(event.type)) event = event.previous;
  return Math.max(event.time, faultTime);
}

export class Machine {
  /** Writes to undo when the search backs up. */
  trail = [];
  /** The histories that the model has accepted. */
  judged = new Set();

  constructor(library, scenario) {
    this.library = library;
    this.scenario = scenario;
    const options = { maxWaiters: scenario.maxWaiters ?? scenario.threads.length + 1 };
    const objects = [scenario.make ?? ["Completion"], ...(scenario.others ?? [])].map(
      ([kind, first]) =>
        typeof first === "number"
          ? new library[kind](first, options)
          : new library[kind]({ ...options, ...first }),
    );
    const [target] = objects;
    const interrupt = new library.Interrupt(target);
    const views = objects.map((object) => viewsOf(library, object));
    // Growth cannot be undone, so a shared value's buffers start at their full size.
    const stores = target.handle.buffers ?? [];
    for (const buffer of stores) buffer.grow(buffer.maxByteLength);
    const spare = new SharedArrayBuffer(16);
    const log = new SharedArrayBuffer(56);
    const memories = [
      ...objects.map(({ handle }, index) => [handle.buffer, rolesOf(library, views[index])]),
      [interrupt.handle.buffer, INTERRUPT_ROLES],
      ...[...stores, spare, log].map((buffer) => [buffer, []]),
    ].map(([buffer, roles], number) => Object.assign(new Int32Array(buffer), { number, roles }));
    const byView = new WeakMap();
    const memoryOf = (words) => {
      if (!byView.has(words))
        byView.set(
          words,
          memories.find(({ buffer }) => buffer === words.buffer),
        );
      return byView.get(words);
    };
    this.objects = objects;
    this.views = views;
    scenario.prepare?.(target, views[0], library.layout);
    if (scenario.onSlots) views[0].queue[library.layout.BROADCAST] = 1;
    this.initial = target.snapshot();
    this.threads = scenario.threads.map(
      (program, number) =>
        new Thread(library, { objects, views, interrupt, spare, log, memoryOf }, program, number),
    );
    this.start = {
      nodes: this.threads.map((thread) => thread.root),
      sleeps: [],
      time: library.START_TIME,
      current: -1,
      /** Threads that are dead, the one that is stalled, and when the last of that happened. */
      dead: 0,
      stalled: -1,
      faults: 0,
      faultTime: 0,
      log: undefined,
      memoryHash: [0, 0],
      logHash: 0,
      staleReads: scenario.staleReads ?? 0,
      weak: scenario.staleReads ? WeakMemory.start(this.threads.length) : undefined,
    };
  }

  /** Two independent 32-bit hashes of everything that decides the future and the checks. */
  hash(state) {
    const [high, low] = state.memoryHash.map((memoryHash, half) => {
      let hash = mix(mix(mix(half + 1, memoryHash), state.logHash), state.time);
      hash = mix(mix(mix(hash, state.current), state.dead), state.stalled);
      for (const node of state.nodes) hash = mix(hash, node.id);
      for (const { thread, id, until, result } of state.sleeps) {
        hash = mix(mix(mix(mix(hash, thread), id), until), result);
      }
      for (const fact of state.weak?.facts() ?? [])
        hash ^= fact.reduce(mix, half + state.staleReads * 2);
      return hash;
    });
    return (high >>> 11) * 2 ** 32 + (low >>> 0);
  }

  #awaited(state, thread) {
    const { kind, at: id } = state.nodes[thread].access ?? {};
    if (kind !== "resume") return [];
    return state.sleeps.filter((sleep) => sleep.thread === thread && (!id || sleep.id === id));
  }

  #canRun(state, thread) {
    const { access } = state.nodes[thread];
    if (!access || state.dead & (1 << thread)) return false;
    return access.kind !== "resume" || this.#awaited(state, thread).some(({ result }) => result);
  }

  #staleValues({ nodes, weak }, thread) {
    const { kind, memory, at } = nodes[thread].access;
    return kind === "peek" ? weak.staleValues(thread, memory, at) : [];
  }

  /** The moves that are possible, as `[letter, thread, cost in preemptions]`. */
  moves(state) {
    const { current, stalled, time } = state;
    const isActive = (thread) => thread !== stalled && !(state.dead & (1 << thread));
    const runnable = [];
    for (let thread = 0; thread < state.nodes.length; thread++) {
      if (isActive(thread) && this.#canRun(state, thread)) runnable.push(thread);
    }
    const switchCost = runnable.includes(current) ? 1 : 0;
    const moves = runnable.map((thread) => ["r", thread, thread === current ? 0 : switchCost]);
    for (const [, thread, cost] of state.weak ? [...moves] : []) {
      const { length } = this.#staleValues(state, thread);
      if (length > 0) moves.push(["p", thread, cost]);
      if (length > 1) moves.push(["o", thread, cost]);
    }

    const isFaulty = state.dead !== 0 || stalled >= 0;
    const sleeps = state.sleeps.filter(
      (sleep) =>
        !sleep.result &&
        isActive(sleep.thread) &&
        this.#awaited(state, sleep.thread).includes(sleep),
    );
    const earliest = Math.min(...sleeps.map(({ until }) => until));
    for (const { thread, until, isPeriodic, hasNoSlot } of sleeps) {
      // Time passes only while no thread can run, or a thread that is merely preempted looks dead.
      const isNext = until <= time || (runnable.length === 0 && until === earliest);
      const inTime = isFaulty && until <= state.faultTime + RECOVERY_MS;
      // Nobody owes a wake-up to a thread that has found the queue full. A thread that was evicted
      // polls for a free slot for as long as it waits, which may rightly be for ever.
      const polls = hasNoSlot && !isFaulty && until <= quietSince(state) + RECOVERY_MS;
      if (isPeriodic ? (inTime || polls) && isNext : !isFaulty || inTime) {
        moves.push(["e", thread, runnable.length > 0 || until > earliest ? 1 : 0]);
      }
    }

    if (stalled >= 0 && (moves.length === 0 || time - state.faultTime >= STALL_MS)) {
      moves.push(["w", stalled, moves.length > 0 ? 1 : 0]);
    }
    const { kill = [], stall = [], faults = 1 } = this.scenario;
    if (state.faults < faults && isActive(current) && state.nodes[current]?.access) {
      if (kill.includes(current)) moves.push(["k", current, 0]);
      if (stall.includes(current) && stalled < 0) moves.push(["s", current, 0]);
    }
    return moves;
  }

  /** Returns the state after a move. Memory changes in place; `undo` takes that back. */
  apply(before, [letter, thread]) {
    const state = { ...before, current: thread };
    if (letter === "k" || letter === "s") {
      if (letter === "k") state.dead |= 1 << thread;
      else state.stalled = thread;
      state.faults++;
      state.faultTime = state.time;
      this.#record(state, { type: letter === "k" ? "kill" : "stall", thread });
    } else if (letter === "w") {
      state.stalled = -1;
      state.faultTime = state.time;
    } else if (letter === "e") {
      const sleep = this.#awaited(state, thread).find(({ result }) => !result);
      state.time = Math.max(state.time, sleep.until);
      state.sleeps = state.sleeps.map((one) => (one === sleep ? { ...one, result: -1 } : one));
      if (sleep.isDeadline) this.#record(state, { type: "expire", thread, count: this.count() });
    } else {
      let stale =
        letter === "r" ? undefined : this.#staleValues(state, thread).at(letter === "p" ? 0 : -1);
      if (stale !== undefined && --state.staleReads === 0) state.weak = undefined;
      state.nodes = [...state.nodes];
      // What a call returns is noted with its last access, as early as it could be.
      do {
        const node = state.nodes[thread];
        state.nodes[thread] = this.threads[thread].after(
          node,
          stale ?? this.#execute(state, thread, node),
        );
        stale = undefined;
      } while (["return", "queued", "crash"].includes(state.nodes[thread].access?.kind));
    }
    return state;
  }

  undo(length) {
    while (this.trail.length > length) {
      const [memory, at, value] = this.trail.pop();
      memory[at] = value;
    }
  }

  /** The completions that are posted now. */
  count() {
    const { STATES, EPOCH, EPOCHS, MAX_COUNT } = this.library.layout;
    const { own } = this.views[0];
    const count = own[STATES + (own[EPOCH] & (EPOCHS - 1))] & 0x7fffffff;
    return this.scenario.make || count > MAX_COUNT ? 0 : count;
  }

  /** Whether a write is a stalled thread publishing its slot again. */
  #isComingBack(state, thread, at, value) {
    const { layout, ASLEEP, ON_BROADCAST, STATUS } = this.library;
    if (state.faults === 0 || !this.scenario.stall?.includes(thread)) return false;
    const isSlot = this.views[0].queues.some((queue) =>
      slotsOf(layout, queue).includes(at - queue.byteOffset / 4),
    );
    return isSlot && [ASLEEP, ON_BROADCAST].includes(value & STATUS);
  }

  #record(state, event) {
    state.log = { ...event, time: state.time, previous: state.log };
    state.logHash = mixText(state.logHash, Object.values(event).join());
  }

  #write(state, memory, at, value, isAtomic = true) {
    const old = memory[at];
    state.weak &&= state.weak.write(state.current, memory, at, old, isAtomic);
    this.trail.push([memory, at, old]);
    memory[at] = value;
    state.memoryHash = state.memoryHash.map((hash, half) => {
      const address = mix(mix(half + 7, memory.number), at);
      return hash ^ mix(address, old) ^ mix(address, memory[at]);
    });
    return old;
  }

  #execute(state, thread, { access, depth }) {
    const { kind, memory, at, first, second, hasNoSlot } = access;
    if (ATOMIC_READS.includes(kind)) state.weak &&= state.weak.load(thread, memory, at);
    if (kind === "call") state.weak &&= state.weak.call(thread);
    switch (kind) {
      case "peek":
      case "load":
        return memory[at];
      case "put":
      case "store":
        this.#write(state, memory, at, first, kind === "store");
        return first;
      case "add":
        return this.#write(state, memory, at, memory[at] + first);
      case "cas": {
        if (memory[at] !== (first | 0)) return false;
        const count = this.count();
        this.#write(state, memory, at, second);
        const change = this.count() - count;
        if (change !== 0) this.#record(state, { type: "count", thread, count, change });
        if (this.#isComingBack(state, thread, at, second))
          this.#record(state, { type: "back", thread });
        return true;
      }
      case "loadPair":
        // It reads by a write that changes nothing.
        state.weak &&= state.weak.write(thread, memory, at, memory[at], true);
        return `${memory[at]},${memory[at + 1]}`;
      case "swapPair":
        if (first.some((word, half) => memory[at + half] !== word)) return false;
        for (const half of [0, 1]) this.#write(state, memory, at + half, second[half]);
        return true;
      case "clock":
        return state.time + (this.scenario.skew?.[thread] ?? 0);
      case "notify":
        state.sleeps = state.sleeps.map((sleep) =>
          sleep.memory === memory && sleep.at === at && !sleep.result
            ? { ...sleep, result: 1 }
            : sleep,
        );
        return 0;
      case "notifyOne": {
        // The engine drops the sleeps of a thread that has ended.
        const found = state.sleeps.find(
          (one) =>
            one.memory === memory &&
            one.at === at &&
            !one.result &&
            !(state.dead & (1 << one.thread)),
        );
        state.sleeps = state.sleeps.map((one) => (one === found ? { ...one, result: 1 } : one));
        return found !== undefined;
      }
      case "sleep":
      case "sleepAsync":
        if (hasNoSlot) this.#record(state, { type: "unregistered", thread });
        return this.#sleep(state, thread, depth, access);
      case "resume": {
        const sleep = this.#awaited(state, thread).find(({ result }) => result);
        state.sleeps = state.sleeps.filter((one) => one !== sleep);
        return sleep.id * sleep.result;
      }
      case "act":
      case "call":
      case "return":
      case "queued":
        this.#record(state, { type: kind, thread, index: at, text: first });
        return 0;
      default:
        throw first;
    }
  }

  #sleep(state, thread, id, { kind, memory, at, first: expected, second: ms, hasNoSlot }) {
    const isBlocking = kind === "sleep";
    const { RECHECK_SHARE, BRIEF_SLEEP_MS } = this.library;
    if (isBlocking) {
      let call = state.log;
      while (call.thread !== thread || !["call", "queued"].includes(call.type))
        call = call.previous;
      if (call.type === "call") this.#record(state, { type: "queued", thread, index: call.index });
    }
    const result = memory[at] === expected ? 0 : 1;
    if (isBlocking && result) return 0;
    const oversleeps = ms === BRIEF_SLEEP_MS && (state.dead !== 0 || state.stalled >= 0);
    const until = state.time + (oversleeps ? OVERSLEEP_MS : ms);
    const isPeriodic = ms >= GRACE_MS * RECHECK_SHARE || oversleeps;
    const isDeadline = !isPeriodic && ms !== BRIEF_SLEEP_MS;
    state.sleeps = [
      ...state.sleeps,
      { thread, id, memory, at, until, isPeriodic, isDeadline, hasNoSlot, result },
    ];
    return id;
  }
}
