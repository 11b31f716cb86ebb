// What benchmark threads do. A thread only ever runs one contender, so its call sites stay
// monomorphic. A job that reports returns milliseconds.

import { readFileSync } from "node:fs";
import { getHeapStatistics } from "node:v8";
import type { MessagePort } from "node:worker_threads";
import { Completion, type CompletionHandle } from "thread-completion";
import { channelJobs } from "./channel/jobs.js";
import { barriers, kindOf, type Operations, semaphores } from "./contenders.js";
import { now, sleep, timed } from "./time.js";

/** Begins with the calling thread's processor time in nanoseconds. */
export const THREAD_TIMES = "/proc/thread-self/schedstat";

/** A semaphore that lasts over samples. */
export interface Lasting {
  key: string;
  lasting: unknown;
}

/** What every job on semaphores gets. The semaphores are whatever the contender's `create` made. */
type On<Semaphores extends string> = { contender: string } & Record<Semaphores, unknown>;
type Counted = { count: number };
type Exchange = On<"there" | "back"> & Counted;
type Crowd = On<"there" | "back"> & { stop: Int32Array };
type Sleeper = On<"shared"> & Counted & { port: MessagePort | undefined };
type Gates = { contender: string; gates: unknown[]; arrived: Int32Array; waiters: number };
type Batches = { handle: CompletionHandle; begun: Int32Array; batches: number; size: number };

/** Handles `count` messages and resolves with the time that took. */
function receive(
  port: MessagePort,
  count: number,
  handle: (left: number) => void,
): Promise<number> {
  const start = now();
  return new Promise((resolve) => {
    let left = count;
    port.on("message", () => {
      handle(--left);
      if (left === 0) resolve(now() - start);
    });
  });
}

const attached = new Map<string, Operations>();

/** Attaches once to a semaphore that lasts over samples, as a long-running thread would. */
function attach(contender: string, shared: unknown): Operations {
  const { key, lasting } = shared as Partial<Lasting>;
  const known = key && attached.get(key);
  const operations =
    known || (kindOf(semaphores, contender).attach(lasting ?? shared) as Operations);
  if (key) attached.set(key, operations);
  return operations;
}

export const jobs = {
  ...channelJobs,

  ping({ contender, there, back, count }: Exchange) {
    const [request, reply] = [attach(contender, there), attach(contender, back)];
    return timed(() => {
      for (let index = 0; index < count; index++) {
        request.post();
        reply.take();
      }
    });
  },

  async pingAsync({ contender, there, back, count }: Exchange) {
    const [request, reply] = [attach(contender, there), attach(contender, back)];
    const start = now();
    for (let index = 0; index < count; index++) {
      request.post();
      await reply.takeAsync();
    }
    return now() - start;
  },

  pong({ contender, there, back, count }: Exchange) {
    const [request, reply] = [attach(contender, there), attach(contender, back)];
    for (let index = 0; index < count; index++) {
      request.take();
      reply.post();
    }
  },

  pingByMessage({ port, count }: Counted & { port: MessagePort }) {
    const done = receive(port, count, (left) => left && port.postMessage(0));
    port.postMessage(0);
    return done;
  },

  pongByMessage: ({ port, count }: Counted & { port: MessagePort }) =>
    receive(port, count, () => port.postMessage(0)),

  postAndTake({ contender, shared, count }: On<"shared"> & Counted) {
    const semaphore = attach(contender, shared);
    return timed(() => {
      for (let index = 0; index < count; index++) {
        semaphore.post();
        semaphore.take();
      }
    });
  },

  takeReleased({ contender, shared, count }: On<"shared"> & Counted) {
    const semaphore = attach(contender, shared);
    semaphore.releaseAll(count);
    return timed(() => {
      for (let index = 0; index < count; index++) semaphore.take();
    });
  },

  wakeSleeper({ contender, shared, port, count, sleepMs }: Sleeper & { sleepMs: number }) {
    const post = port ? () => port.postMessage(0) : attach(contender, shared).post;
    return Array.from({ length: count }, () => {
      sleep(sleepMs);
      const time = now();
      post();
      return time;
    });
  },

  async beWoken({ contender, shared, port, count }: Sleeper) {
    const times: number[] = [];
    if (port) {
      await receive(port, count, () => times.push(now()));
      return times;
    }
    const semaphore = attach(contender, shared);
    while (times.length < count) {
      semaphore.take();
      times.push(now());
    }
    return times;
  },

  /** Posts `burst` at a time and collects their replies, then sends the waiters home. */
  signalMany({
    contender,
    there,
    back,
    stop,
    waiters,
    burst,
    count,
  }: Crowd & Counted & { waiters: number; burst: number }) {
    const [request, reply] = [attach(contender, there), attach(contender, back)];
    sleep(10);
    const ms = timed(() => {
      for (let done = 0; done < count; done += burst) {
        const size = Math.min(burst, count - done);
        for (let index = 0; index < size; index++) request.post();
        for (let index = 0; index < size; index++) reply.take();
      }
    });
    Atomics.store(stop, 0, 1);
    for (let index = 0; index < waiters; index++) request.post();
    return ms;
  },

  serve({ contender, there, back, stop }: Crowd) {
    const [request, reply] = [attach(contender, there), attach(contender, back)];
    for (request.take(); Atomics.load(stop, 0) === 0; request.take()) reply.post();
  },

  /** Opens each gate once all its waiters have had time to fall asleep. Returns when it did. */
  openGates({ contender, gates, arrived, waiters }: Gates) {
    return gates
      .map((gate) => attach(contender, gate))
      .map((gate, index) => {
        while (Atomics.load(arrived, 0) < waiters * (index + 1)) sleep(1);
        sleep(3);
        const time = now();
        gate.releaseAll(waiters);
        return time;
      });
  },

  /** Passes each gate, then sleeps on a plain word so as not to disturb the threads still waking. */
  passGates({ contender, gates, arrived, waiters }: Gates) {
    return gates
      .map((gate) => attach(contender, gate))
      .map((gate, index) => {
        Atomics.add(arrived, 0, 1);
        gate.take();
        const time = now();
        if (Atomics.add(arrived, 1, 1) === waiters * (index + 1) - 1) {
          Atomics.store(arrived, 2, index + 1);
          Atomics.notify(arrived, 2);
        }
        while (Atomics.load(arrived, 2) === index) Atomics.wait(arrived, 2, index);
        return time;
      });
  },

  takeOnce: ({ contender, shared }: On<"shared">) => void attach(contender, shared).take(),

  /** Returns the share of a core that the thread uses while it waits. */
  sleepInWait({ handle, ms }: { handle: CompletionHandle; ms: number }) {
    const threadMs = () => Number.parseInt(readFileSync(THREAD_TIMES, "utf8"), 10) / 1e6;
    const never = Completion.from(handle);
    // The first wait compiles the code.
    never.wait({ timeout: 1000 });
    const before = threadMs();
    never.wait({ timeout: ms });
    return (threadMs() - before) / ms;
  },

  /** The bytes of heap for each wait, batch by batch. */
  allocateInWaits({ handle, begun, batches, size, timeout }: Batches & { timeout?: number }) {
    const jobReady = Completion.from(handle);
    const options = timeout === undefined ? undefined : { timeout };
    const used = () => getHeapStatistics().used_heap_size;
    function bytesOf(waits: number): number {
      const before = used();
      for (let index = 0; index < waits; index++) {
        Atomics.add(begun, 0, 1);
        jobReady.wait(options);
      }
      return used() - before;
    }
    // Less what the measurement itself takes.
    return Array.from({ length: batches }, () => (bytesOf(size) - bytesOf(0)) / size);
  },

  /** Serves each wait once it has queued and had time to fall asleep. */
  wakeBatches({ handle, begun, batches, size }: Batches) {
    const jobReady = Completion.from(handle);
    for (let served = 0; served < batches * size; served++) {
      do sleep(0.01);
      while (Atomics.load(begun, 0) === served || jobReady.waiting === 0);
      jobReady.complete();
    }
  },

  meet({ contender, shared, parties, count }: On<"shared"> & Counted & { parties: number }) {
    const wait = kindOf(barriers, contender).attach(shared, parties);
    return timed(() => {
      for (let index = 0; index < count; index++) wait();
    });
  },
};

/** An empty phase, as a Piscina task. */
export default () => {};
