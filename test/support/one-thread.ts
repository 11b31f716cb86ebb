// The protocol's source on one thread, with a clock that the test moves, and with other threads'
// steps cut in where the test says. Import it before anything from src/.

import { afterEach, beforeEach, expect, vi } from "vitest";
import { BROADCAST } from "../../src/core/memory/layout.ts";
import type { Region } from "../../src/core/memory/region.ts";
import { createRegion } from "../../src/core/object/create.ts";
import { Registration } from "../../src/core/queue/registration.ts";
import { SINGLE, STATUS, weightOf } from "../../src/core/queue/slot.ts";
import { Context, context } from "../../src/core/wait/context.ts";
import { DEFAULTS, Wait } from "../../src/core/wait/wait.ts";
import { COMPLETION } from "../../src/primitives/completion/memory.ts";

const host = vi.hoisted(() => ({
  clock: { time: 0, step: 0 },
  machine: { cores: Infinity },
  cutIns: new Map(),
  accesses: [],
  sleeps: [],
  /** A word by its distance from the queue, so that a word of the queue goes by its own name. */
  placeOf: (words, at) => (words.byteOffset - host.origin) / 4 + at,
  origin: 0,
}));

/** `clock.step` is how far each reading moves it. `sleeps` are the lengths of the sleeps so far. */
export const { clock, machine, sleeps, placeOf } = host;

vi.mock("../../src/host/clock.ts", () => ({
  readClock: () => (host.clock.time += host.clock.step),
}));

vi.mock("../../src/host/cores.ts", () => ({ countCores: () => host.machine.cores }));

vi.mock("../../src/host/atomics.ts", async (importOriginal) => {
  const real = await importOriginal();
  function note(key) {
    const action = host.cutIns.get(key);
    host.cutIns.delete(key);
    action?.();
    host.accesses.push(key);
  }
  const recorded = (access) => [
    access,
    (...args) => {
      note(`${access} ${args[0] ? host.placeOf(args[0], args[1]) : ""}`);
      return real[access](...args);
    },
  ];
  const mocks = {
    ...Object.fromEntries(["peek", "load", "store", "add", "cas", "notify", "pause"].map(recorded)),
    sleep(words, at, expected, ms) {
      if (words[at] !== expected) return false;
      if (host.sleeps.push(ms) > 1000) throw new Error("it never stops sleeping");
      note("sleep ");
      if (words[at] !== expected) return false;
      if (!host.clock.isStopped) host.clock.time += ms;
      return true;
    },
  };
  return new Proxy({ ...real }, { get: (_, name) => mocks[name] ?? real[name] });
});

/** What another thread does just before the next such access to a word. */
export const cutIn = (access, at, action) => host.cutIns.set(`${access} ${at}`, action);
export const duringSleep = (action) => cutIn("sleep", "", action);
afterEach(() => {
  const unused = [...host.cutIns.keys()];
  host.cutIns.clear();
  expect(unused).toEqual([]);
});

/** What `action` does to shared memory, as a list like `["load 6", "cas 49"]`. */
export function accessesOf(action) {
  const start = host.accesses.length;
  action();
  return host.accesses.slice(start);
}

export const atomicsOf = (action) => accessesOf(action).filter((one) => !one.startsWith("peek"));

/** Whether `action` wakes every sleeper. */
export const rings = (action) => accessesOf(action).includes(`notify ${BROADCAST}`);

export let region: Region;
export let queue: Int32Array;
export let own: Int32Array;
export const ownAt = (at) => placeOf(own, at);

/** Makes a fresh object the one under test. Its waits sleep on their own slots. */
export function reset(options?, fresh = createRegion(COMPLETION, options)) {
  Object.assign(clock, { time: 1_000_000, step: 0, isStopped: false });
  machine.cores = Infinity;
  host.accesses.length = sleeps.length = 0;
  region = fresh;
  ({ queue, own } = region);
  host.origin = queue.byteOffset;
  queue[BROADCAST] = 1;
}
beforeEach(() => {
  Object.assign(context(), new Context());
  reset();
});

/** `fields` are the wait's own, such as its `ticket`. */
export const waitOf = (rule, settings?, fields?) =>
  Object.assign(new Wait(rule, { ...DEFAULTS, ...settings }, undefined), fields);

/** Queues another thread's wait. */
export function addWaiter(
  amount = 1,
  { shape = SINGLE, epoch = 0, registration = new Registration(queue) } = {},
) {
  const head = { ticket: registration.join(epoch), since: clock.time, settings: DEFAULTS };
  const publish = () => registration.publish(head, weightOf(shape, amount), 1, true);
  publish();
  return {
    registration,
    head,
    publish,
    status: () => registration.queue[registration.slot] & STATUS,
  };
}
