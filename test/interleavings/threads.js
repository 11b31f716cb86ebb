// Runs a thread of real code one shared-memory access at a time.
//
// JavaScript cannot suspend a synchronous call. But a thread is deterministic given the results of
// its accesses, so its state is that list of results. To find its next access, run it from the top,
// feed it the list, and throw out of the first access beyond. The answers are kept in a tree, so
// the code runs once per distinct history however many schedules share that history.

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
  if (!(result instanceof Error)) return String(result);
  if (result.code === "ERR_COMPLETION_FAILED") return `failed(${result.reason})`;
  if (/it is open/.test(result.message)) return "open";
  if (/maxWaiters/.test(result.message)) return "no-room";
  if (["aborted", "cut"].includes(result.message)) return result.message;
  throw result;
}

/** A program is a list of `[method, options]`. A last step waits for the async waits to settle. */
function runProgram(library, { target: original, interrupt }, program) {
  const { hooks } = library;
  const target = original.constructor.from(original);
  const signal = createSignal();
  let unsettled = 0;
  const report = (index, result) => hooks.perform("return", undefined, index, describe(result));

  for (const [index, [method, argument]] of program.entries()) {
    hooks.perform("call", undefined, index, method);
    const { cut, ...given } = method.startsWith("wait") ? { ...argument } : {};
    hooks.isCutShort = cut;
    const options = method.startsWith("wait") && {
      ...given,
      interrupt: argument?.interrupt && interrupt,
      signal: argument?.signal && signal,
    };
    if (method === "waitAsync") {
      const promise = target.waitAsync(options);
      unsettled++;
      promise.onSettled = () => {
        unsettled--;
        report(index, promise.result);
      };
      if (promise.result) promise.onSettled();
      else hooks.perform("queued", undefined, index);
      continue;
    }
    const receiver = [target, interrupt, signal].find((object) => object?.[method]);
    let result;
    try {
      result = receiver[method](options || argument);
    } catch (error) {
      if (error === SUSPEND) throw error;
      result = error;
    }
    report(index, result ?? "");
  }
  while (unsettled > 0) {
    const id = hooks.perform("resume");
    hooks.callbacks.get(Math.abs(id))(id < 0);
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

    const { hooks, lanes, byId, blocked } = this.library;
    hooks.serial = this.number * 1000;
    hooks.holds = 0;
    hooks.callbacks = new Map();
    hooks.perform = (kind, words, at, first, second) => {
      if (history.length > 0) return history.pop();
      const memory = words && this.objects.memoryOf(words);
      const { seat } = blocked.wait?.seat ? blocked.wait : ([...lanes.values()][0] ?? {});
      node.access = { kind, memory, at, first, second, isSeatless: seat?.slot === 0 };
      throw SUSPEND;
    };
    try {
      runProgram(this.library, this.objects, this.program);
    } catch (error) {
      if (error !== SUSPEND) node.access = { kind: "crash", first: error };
    } finally {
      hooks.perform = undefined;
      lanes.clear();
      byId.clear();
      blocked.wait = undefined;
    }
    return node;
  }
}
