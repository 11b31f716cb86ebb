// What benchmark threads do. A thread only ever runs one contender, so its call sites stay
// monomorphic. A job that reports returns milliseconds.

import { readFileSync } from "node:fs";
import { getHeapStatistics } from "node:v8";
import { Completion } from "thread-completion";
import { barriers, semaphores } from "./contenders.js";

/** Begins with the calling thread's processor time in nanoseconds. */
export const THREAD_TIMES = "/proc/thread-self/schedstat";

const STAGE_WORK_MS = 0.005;
const RING = 64;

const nap = new Int32Array(new SharedArrayBuffer(4));
const sleep = (ms) => Atomics.wait(nap, 0, 0, ms);
const now = () => Number(process.hrtime.bigint()) / 1e6;

function timed(body) {
  const start = now();
  body();
  return now() - start;
}

function mix(value, steps) {
  for (let step = 0; step < steps; step++)
    value = Math.imul(value ^ (value >>> 15), 0x2c1b3c6d) + 1;
  return value | 0;
}

/** How many steps of `mix` make one stage's work. */
export function calibrateWork() {
  const times = Array.from({ length: 9 }, () => timed(() => Atomics.store(nap, 0, mix(1, 2e6))));
  Atomics.store(nap, 0, 0);
  return Math.round((STAGE_WORK_MS * 2e6) / Math.min(...times));
}

/** Handles `count` messages and resolves with the time that took. */
function receive(port, count, handle) {
  const start = now();
  return new Promise((resolve) => {
    let left = count;
    port.on("message", (message) => {
      handle(message, --left);
      if (left === 0) resolve(now() - start);
    });
  });
}

const attached = new Map();

/** Attaches once to a semaphore that lasts over samples, as a long-running thread would. */
function attach(contender, ...shared) {
  return shared.map((one) => {
    if (!one.lasting) return semaphores[contender].attach(one);
    if (!attached.has(one.key)) attached.set(one.key, semaphores[contender].attach(one.lasting));
    return attached.get(one.key);
  });
}

export const jobs = {
  ping({ contender, there, back, count }) {
    const [request, reply] = attach(contender, there, back);
    return timed(() => {
      for (let index = 0; index < count; index++) {
        request.post();
        reply.take();
      }
    });
  },

  async pingAsync({ contender, there, back, count }) {
    const [request, reply] = attach(contender, there, back);
    const start = now();
    for (let index = 0; index < count; index++) {
      request.post();
      await reply.takeAsync();
    }
    return now() - start;
  },

  pong({ contender, there, back, count }) {
    const [request, reply] = attach(contender, there, back);
    for (let index = 0; index < count; index++) {
      request.take();
      reply.post();
    }
  },

  pingByMessage({ port, count }) {
    const done = receive(port, count, (_, left) => left && port.postMessage(0));
    port.postMessage(0);
    return done;
  },

  pongByMessage: ({ port, count }) => receive(port, count, () => port.postMessage(0)),

  postAndTake({ contender, shared, count }) {
    const [semaphore] = attach(contender, shared);
    return timed(() => {
      for (let index = 0; index < count; index++) {
        semaphore.post();
        semaphore.take();
      }
    });
  },

  takeReleased({ contender, shared, count }) {
    const [semaphore] = attach(contender, shared);
    semaphore.releaseAll(count);
    return timed(() => {
      for (let index = 0; index < count; index++) semaphore.take();
    });
  },

  wakeSleeper({ contender, shared, port, count, sleepMs }) {
    const post = port ? () => port.postMessage(0) : attach(contender, shared)[0].post;
    return Array.from({ length: count }, () => {
      sleep(sleepMs);
      const time = now();
      post();
      return time;
    });
  },

  async beWoken({ contender, shared, port, count }) {
    const times = [];
    if (port) {
      await receive(port, count, () => times.push(now()));
      return times;
    }
    const [semaphore] = attach(contender, shared);
    while (times.length < count) {
      semaphore.take();
      times.push(now());
    }
    return times;
  },

  /** A pipeline stage between two rings. Returns its time and the last value, as a check. */
  stage({ contender, input, output, steps, count }) {
    const [filled, emptied] = input ? attach(contender, input.filled, input.free) : [];
    const [fill, free] = output ? attach(contender, output.filled, output.free) : [];
    for (let index = 0; output && index < RING; index++) free.post();
    let value = 0;
    const ms = timed(() => {
      for (let index = 0; index < count; index++) {
        filled?.take();
        value = input ? input.values[index % RING] : index;
        emptied?.post();
        value = mix(value, steps);
        free?.take();
        if (output) output.values[index % RING] = value;
        fill?.post();
      }
    });
    return { ms, value };
  },

  /** The same with no back-pressure, which is the fastest way to use ports. */
  async stageByMessage({ from, to, steps, count }) {
    let value = 0;
    const handle = (message) => {
      value = mix(message, steps);
      to?.postMessage(value);
    };
    const ms = from
      ? await receive(from, count, handle)
      : timed(() => {
          for (let index = 0; index < count; index++) handle(index);
        });
    return { ms, value };
  },

  expectedValue: ({ steps, count }) => mix(mix(mix(count - 1, steps), steps), steps),

  /** Posts `burst` at a time and collects their replies, then sends the waiters home. */
  signalMany({ contender, there, back, stop, waiters, burst, count }) {
    const [request, reply] = attach(contender, there, back);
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

  serve({ contender, there, back, stop }) {
    const [request, reply] = attach(contender, there, back);
    for (request.take(); Atomics.load(stop, 0) === 0; request.take()) reply.post();
  },

  /** Opens each gate once all its waiters have had time to fall asleep. Returns when it did. */
  openGates({ contender, gates, arrived, waiters }) {
    return attach(contender, ...gates).map((gate, index) => {
      while (Atomics.load(arrived, 0) < waiters * (index + 1)) sleep(1);
      sleep(3);
      const time = now();
      gate.releaseAll(waiters);
      return time;
    });
  },

  /** Passes each gate, then sleeps on a plain word so as not to disturb the threads still waking. */
  passGates({ contender, gates, arrived, waiters }) {
    return attach(contender, ...gates).map((gate, index) => {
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

  takeOnce: ({ contender, shared }) => void attach(contender, shared)[0].take(),

  /** Returns the share of a core that the thread uses while it waits. */
  sleepInWait({ handle, ms }) {
    const threadMs = () => Number.parseInt(readFileSync(THREAD_TIMES, "utf8"), 10) / 1e6;
    const never = Completion.from(handle);
    // The first wait compiles the code.
    never.wait({ timeout: 1000 });
    const before = threadMs();
    never.wait({ timeout: ms });
    return (threadMs() - before) / ms;
  },

  /** The median of short batches, few of which have a collection in them. */
  allocateInWaits({ handle }) {
    const never = Completion.from(handle);
    const options = { timeout: 0.01 };
    const used = () => getHeapStatistics().used_heap_size;
    const batches = Array.from({ length: 101 }, () => {
      const before = used();
      for (let index = 0; index < 500; index++) never.wait(options);
      return (used() - before) / 500;
    });
    return batches.slice(50).sort((a, b) => a - b)[25];
  },

  meet({ contender, shared, parties, count }) {
    const wait = barriers[contender].attach(shared, parties);
    return timed(() => {
      for (let index = 0; index < count; index++) wait();
    });
  },
};

/** An empty phase, as a Piscina task. */
export default () => {};
