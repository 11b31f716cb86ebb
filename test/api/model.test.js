// Random sequences of operations, against models that are plainly right.

import fc from "fast-check";
import { Barrier, Completion, Interrupt, Latch } from "thread-completion";
import { expect, test } from "vitest";

class Model {
  queue = [];
  results = [];

  settleAll(result) {
    for (const { id } of this.queue.splice(0)) this.results[id] = result;
  }

  leave(isLeaving, result) {
    for (const { id } of this.queue.filter(isLeaving)) this.results[id] = result;
    this.queue = this.queue.filter((wait) => !isLeaving(wait));
  }
}

class CompletionModel extends Model {
  count = 0;
  closed = "";

  tryWait() {
    if (this.closed === "released") return true;
    if (this.count === 0) return this.closed || false;
    this.count--;
    return true;
  }
  isDone = () => this.closed === "released" || this.count > 0;
  complete(count) {
    if (this.closed) return;
    for (this.count += count; this.count > 0 && this.queue.length > 0; this.count--) {
      this.results[this.queue.shift().id] = "ok";
    }
  }
  close(state, result) {
    if (this.closed) return false;
    this.closed = state;
    this.settleAll(result);
    return true;
  }
  completeAll = () => this.close("released", "ok");
  fail = () => this.close("failed", "failed");
  reinit() {
    this.count = 0;
    this.closed = "";
  }
}

class LatchModel extends Model {
  count = 4;
  failed = false;

  tryWait = () => (this.failed ? "failed" : this.count === 0);
  countDown(by) {
    if (this.failed) return;
    if (by > this.count) return "RangeError";
    this.count -= by;
    if (this.count === 0) this.settleAll("ok");
  }
  fail() {
    if (this.failed || this.count === 0) return false;
    this.settleAll("failed");
    this.failed = true;
    return true;
  }
}

class BarrierModel extends Model {
  broken = false;

  tryWait() {
    if (this.broken) return "failed";
    if (this.queue.length < 2) return false;
    this.settleAll("ok");
    return true;
  }
  leave(isLeaving, result) {
    // The first to leave breaks the round for the rest.
    const first = this.queue.find(isLeaving);
    if (!first) return;
    this.fail();
    this.results[first.id] = result;
  }
  fail() {
    if (this.broken) return false;
    this.settleAll("failed");
    this.broken = true;
    return true;
  }
  reinit() {
    this.broken = false;
  }
}

const nameOf = (error) =>
  error.code === "ERR_COMPLETION_FAILED" ? "failed" : (error.name ?? error);

function attempt(action) {
  try {
    return action();
  } catch (error) {
    return nameOf(error);
  }
}

async function check(target, model, steps) {
  const views = [target, target.constructor.from(target)];
  const interrupt = new Interrupt(target);
  const controllers = [];
  const waits = [];
  for (const [method, number] of steps) {
    const view = views[number % 2];
    if (method === "waitAsync" || method === "poll") {
      const id = waits.length;
      const isInterruptible = number > 1;
      controllers[id] = new AbortController();
      const options = {
        signal: controllers[id].signal,
        interrupt: isInterruptible ? interrupt : undefined,
      };
      waits[id] =
        method === "poll"
          ? attempt(() => view.wait({ timeout: 0 }))
          : view.waitAsync(options).catch(nameOf);
      const atOnce = model.tryWait();
      if (atOnce) model.results[id] = atOnce === true ? "ok" : atOnce;
      else model.queue.push({ id, isInterruptible });
      if (method === "poll") model.leave((wait) => wait.id === id, "timed-out");
    } else if (method === "abort") {
      const { id } = model.queue[number] ?? {};
      controllers[id]?.abort("aborted");
      model.leave((wait) => wait.id === id, "aborted");
    } else if (method === "interrupt") {
      interrupt.raise();
      interrupt.clear();
      model.leave((wait) => wait.isInterruptible, "interrupted");
    } else {
      const argument = method === "tryWait" ? undefined : number;
      expect(attempt(() => view[method](argument))).toBe(model[method](number));
    }
    expect(target.waiting).toBe(model.queue.length);
  }
  expect(target.fail()).toBe(model.fail());
  expect(await Promise.all(waits)).toEqual(model.results);
}

const COMMON = ["waitAsync", "waitAsync", "waitAsync", "poll", "abort", "interrupt", "fail"];

test.each([
  [
    "Completion",
    () => [new Completion({ maxWaiters: 1 }), new CompletionModel()],
    ["complete", "complete", "completeAll", "reinit", "reinit", "tryWait", "isDone"],
  ],
  ["Latch", () => [new Latch(4), new LatchModel()], ["countDown", "tryWait"]],
  ["Barrier", () => [new Barrier(3), new BarrierModel()], ["reinit", "reinit"]],
])("a %s behaves as its model", async (_, create, methods) => {
  const step = fc.tuple(fc.constantFrom(...COMMON, ...methods), fc.nat(3));
  await fc.assert(
    fc.asyncProperty(fc.array(step, { maxLength: 60, size: "max" }), (steps) =>
      check(...create(), steps),
    ),
    { seed: 20_261_221, numRuns: 500 },
  );
});
