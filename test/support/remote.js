// Runs functions on another thread, in any runtime. A function travels as text, so it can use only
// its arguments. Instances among them are attached on arrival, and the package comes last.

import * as library from "thread-completion";

function attach(value) {
  if (value?.handle?.kind) return library[value.handle.kind].from(value);
  if (value?.constructor !== Object) return value;
  return Object.fromEntries(Object.entries(value).map(([key, inner]) => [key, attach(inner)]));
}

/** The worker's side: answers one request. */
export async function serve({ id, source, args }) {
  try {
    return { id, value: await new Function(`return ${source}`)()(...args.map(attach), library) };
  } catch (error) {
    return { id, error: { name: error.name, code: error.code, message: error.message } };
  }
}

/** The parent's side. `listen` takes the function that gets the worker's messages. */
export async function connect(worker, listen) {
  const pending = new Map();
  let lastId = 0;
  await new Promise((ready) =>
    listen((message) => {
      if (message === "ready") return ready();
      const { resolve, reject } = pending.get(message.id);
      if (message.error) reject(Object.assign(new Error(), message.error));
      else resolve(message.value);
    }),
  );
  return {
    worker,
    terminate: () => worker.terminate(),
    run: (body, ...args) =>
      new Promise((resolve, reject) => {
        pending.set(++lastId, { resolve, reject });
        worker.postMessage({ id: lastId, source: String(body), args });
      }),
  };
}

/** Resolves once `condition` holds. The test's own timeout ends one that never does. */
export async function until(condition) {
  while (!condition()) await new Promise((resolve) => setTimeout(resolve, 1));
}

/** Starts a wait on `thread` and resolves, once it is queued, with its `result` as a promise. */
export async function queue(thread, target, options, method = "wait") {
  const before = target.waiting;
  const result = thread.run(
    (target, method, options) => target[method](options),
    target,
    method,
    options,
  );
  // Handled here as well, because it may fail before the test gets round to it.
  result.catch(() => {});
  await until(() => target.waiting > before);
  return { result };
}

export const sharedInts = (length) => new Int32Array(new SharedArrayBuffer(length * 4));
