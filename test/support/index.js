// Helpers for vitest. What they start ends with the test.

import { execFile } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { onTestFinished } from "vitest";
import { startThread } from "./node-thread.js";
import { sharedInts } from "./remote.js";

export { queue, sharedInts, until } from "./remote.js";

/** The module that tests import Piscina from. Set PISCINA to test with another version. */
export const piscina = process.env.PISCINA ?? "piscina";
export const { Piscina } = await import(piscina);
/**
 * Before 5.4, and in 6.0.0-rc.1, `close()` ends tasks that are running, and loops for ever if a thread is
 * lost while tasks are queued. It does both without this package, so those cases always use the newest 5.
 */
export const { Piscina: ClosablePiscina } = await import("piscina");

export const root = fileURLToPath(new URL("../..", import.meta.url));
export const fixture = (name) => join(root, "test/fixtures", name);

export async function threads(count) {
  const started = await Promise.all(Array.from({ length: count }, startThread));
  onTestFinished(() => Promise.all(started.map((thread) => thread.terminate())));
  return started;
}

export function raiseFlag(flag) {
  Atomics.store(flag, 0, 1);
  Atomics.notify(flag, 0);
}

/** Blocks until `thread` has run `body`, so that this thread's async waits see none of its steps. */
export function runWhileBlocked(thread, body, ...args) {
  const done = sharedInts(1);
  thread.run(body, ...args);
  thread.run(raiseFlag, done);
  Atomics.wait(done, 0, 0);
}

/**
 * Node can abort the process if a thread is terminated inside `require` of an ES module, which is how
 * Piscina first tries to load a worker file. These pools lose threads at any moment, so they import it.
 */
const execArgv = process.features.require_module ? ["--no-experimental-require-module"] : [];

export const newPool = (Pool, options) =>
  new Pool({ filename: fixture("tasks.js"), execArgv, ...options });

/** It is destroyed when the test ends. */
export function createPool(options, Pool = Piscina) {
  const pool = newPool(Pool, options);
  onTestFinished(() => pool.destroy());
  return pool;
}

export function temporaryFolder() {
  const folder = mkdtempSync(join(tmpdir(), "thread-completion-test-"));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** Resolves with `{ code, stdout, stderr }`, however the program ends. The promise has its `child`. */
export function run(program, args, { env, cwd = root } = {}) {
  let child;
  const options = { cwd, env: { ...process.env, ...env }, maxBuffer: 2 ** 26 };
  const ended = new Promise((resolve) => {
    child = execFile(program, args, options, (error, stdout, stderr) =>
      resolve({ code: error ? (error.code ?? error.signal) : 0, stdout, stderr }),
    );
  });
  return Object.assign(ended, { child });
}

/** Like `run`, inside a test: the program is killed when the test ends. */
export function runInTest(...args) {
  const ended = run(...args);
  onTestFinished(() => ended.child.kill("SIGKILL"));
  return ended;
}

/** Runs a module, with the package's exports in scope, in a process of its own. */
export function runScript(source, { env, flags = [] } = {}) {
  const imports =
    'import { Barrier, Channel, Completion, Interrupt, Latch } from "thread-completion";';
  return runInTest(process.execPath, [...flags, "--input-type=module", "-e", imports + source], {
    env,
  });
}

/** The words of an object, for tests that move a counter to its wrap or check that nothing changed. */
export const wordsOf = ({ handle }) => new Int32Array(handle.buffer, handle.byteOffset);

/** What `action` throws. */
export function errorOf(action) {
  try {
    action();
  } catch (error) {
    return error;
  }
  throw new Error("It did not throw");
}
