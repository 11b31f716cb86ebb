// Runs a thread of real code one shared-memory access at a time.
//
// JavaScript cannot suspend a synchronous call. But a thread is deterministic given the results of
// its accesses, so its state is that list of results. To find its next access, run it from the top,
// feed it the list, and throw out of the first access beyond. The answers are kept in a tree, so
// the code runs once per distinct history however many schedules share that history.

import { handshakeCalls } from "./handshakes.js";
import { useView } from "./table-invariants.js";

const SUSPEND = Symbol("suspend");

let nodeCount = 0;

/** An AbortSignal that, unlike the real one, lets a listener's throw through. */
function createSignal() {
  const listeners = new Set();
  return {
    aborted: false,
    reason: new Error("aborted"),
    addEventListener: (_, listener) => listeners.add(listener),
    removeEventListener: (_, listener) => listeners.delete(listener),
    abort() {
      this.aborted = true;
      for (const listener of listeners) listener.call(this);
    },
  };
}

function describe(result) {
  if (Array.isArray(result)) return `[${result.join(" ")}]`;
  if (result?.status) {
    const { status, index = "", value } = result;
    return `${status}${index}${value === undefined ? "" : `(${[value].flat().join(" ")})`}`;
  }
  if (!(result instanceof Error)) return String(result);
  if (result.code === "ERR_COMPLETION_FAILED") return `failed(${result.reason})`;
  if (/it is open/.test(result.message)) return "open";
  if (/maxWaiters/.test(result.message)) return "queue-full";
  if (/more senders/.test(result.message)) return "too-many";
  if (/cannot hold entry/.test(result.message)) return "refused";
  if (/has closed/.test(result.message)) return "has-closed";
  if (["aborted", "cut", "threw"].includes(result.message)) return result.message;
  throw result;
}

/**
 * A program is a list of `[method, argument, object]`, by default on object 0. A send's argument
 * has its `value` beside its options. A last step waits for the async calls to settle.
 */
function runProgram(library, { objects: originals, views, interrupt, spare, log }, program) {
  const { hooks } = library;
  const objects = originals.map(({ constructor: Kind }, index) => new Kind(views[index].region));
  const any = { waitAnyAsync: (options) => library.waitAnyAsync(objects, options) };
  const handshakes = handshakeCalls(library, views[0].region, spare, log);
  const getters = { sizeOf: () => objects[0].size, useView: (uses) => useView(objects[0], uses) };
  const signal = createSignal();
  let unsettled = 0;
  const report = (index, result) => hooks.perform("return", undefined, index, describe(result));

  function argumentsOf(method, argument, index) {
    if (!/^(wait|receive|send|trySend)/.test(method)) return [argument];
    const { cut, value, ...options } = { ...argument };
    hooks.isCutShort = cut;
    if (options.interrupt) options.interrupt = interrupt;
    if (options.signal) options.signal = signal;
    if (options.action) {
      options.action = () => {
        hooks.perform("act", undefined, index);
        if (argument.action === "throws") throw new Error("threw");
      };
    }
    return /send/i.test(method) ? [value, options] : [options];
  }

  for (const [index, [method, argument, object = 0]] of program.entries()) {
    hooks.perform("call", undefined, index, method);
    hooks.isCutShort = false;
    const receiver = [objects[object], any, interrupt, signal, handshakes, getters].find(
      (one) => one[method],
    );
    const args = argumentsOf(method, argument, index);
    if (method.endsWith("Async")) {
      const promise = receiver[method](...args);
      unsettled++;
      promise.onSettled = () => {
        unsettled--;
        report(index, promise.result);
      };
      if (promise.result) promise.onSettled();
      else hooks.perform("queued", undefined, index);
      continue;
    }
    let result;
    try {
      result = receiver[method](...args);
    } catch (error) {
      if (error === SUSPEND) throw error;
      result = error;
    }
    report(index, result ?? "");
  }
  while (unsettled > 0 || hooks.later.length > 0) {
    if (hooks.later.length > 0) hooks.later.shift()();
    else {
      const id = hooks.perform("resume");
      hooks.callbacks.get(Math.abs(id))(id < 0);
    }
  }
  if (hooks.holds !== 0) throw new Error("a settled wait still holds the event loop");
}

export class Thread {
  constructor(library, objects, program, number) {
    Object.assign(this, { library, objects, program, number });
    this.root = this.#explore(undefined, undefined);
  }

  /** The thread's state once the access that `node` is about to make has given `result`. */
  after(node, result) {
    for (let child = node.child; child; child = child.sibling) {
      if (child.result === result) return child;
    }
    const child = this.#explore(node, result);
    child.sibling = node.child;
    node.child = child;
    return child;
  }

  #explore(parent, result) {
    const depth = parent ? parent.depth + 1 : 0;
    const node = { id: ++nodeCount, parent, result, depth, child: undefined, sibling: undefined };
    const history = [];
    for (let step = node; step.parent; step = step.parent) history.push(step.result);

    const { hooks, context, Context } = this.library;
    const thread = Object.assign(context(), new Context());
    hooks.serial = this.number * 1000;
    hooks.holds = 0;
    hooks.callbacks = new Map();
    hooks.later = [];
    hooks.roleOf = (words, at) => this.objects.memoryOf(words).roles[words.byteOffset / 4 + at];
    hooks.perform = (kind, words, index, first, second) => {
      if (history.length > 0) return history.pop();
      const memory = words && this.objects.memoryOf(words);
      const at = words ? words.byteOffset / 4 + index : index;
      const registration = [thread.blocked, ...thread.waitLists.values()].find(
        (one) => one?.registration.queue === words,
      )?.registration;
      // Code that catches the throw may try further accesses.
      node.access ??= { kind, memory, at, first, second, hasNoSlot: registration?.slot === 0 };
      throw SUSPEND;
    };
    try {
      runProgram(this.library, this.objects, this.program);
    } catch (error) {
      if (error !== SUSPEND) node.access = { kind: "crash", first: error };
    } finally {
      hooks.perform = undefined;
      Object.assign(thread, new Context());
    }
    return node;
  }
}
