// The calling thread's side of one thread that runs a module. It starts the thread, makes the calls,
// and notices when the thread has ended, even while the caller is blocked and hears no events.
//
// A thread that throws or exits fails the service itself. One whose heap is full, or that dies
// before our code has run, cannot. So the caller checks on the thread between its sleeps.

import { basename } from "node:path";
import { inspect } from "node:util";
import {
  MessageChannel,
  type MessagePort,
  receiveMessageOnPort,
  Worker,
  type WorkerOptions,
} from "node:worker_threads";
import { viewOf } from "../../core/memory/handle.js";
import { CAUSE, textOf } from "../../core/object/reason.js";
import { hasEnded, TAKES_PROBES } from "../../core/transport/liveness.js";
import { load } from "../../host/atomics.js";
import { setImmediate } from "../../host/timers.js";
import { CompletionFailedError, Latch } from "../../primitives/public.js";
import { Caller } from "../caller.js";
import type { Deadline } from "../deadline.js";
import { reasonFor } from "../exits/crash.js";
import { onOwnExit } from "../exits/fail-on-own-exit.js";
import { type Answer, createHandle, type ServiceHandle } from "../protocol.js";
import { SharedPort } from "../shared-port.js";
import { writeOutput } from "./output.js";
import { end, REPORTS, type Report, SETUP_WORDS, type Setup } from "./setup.js";

/** The text of thread.ts with all that it imports. The build defines it. */
declare const THREAD_SOURCE: string;

/**
 * The thread starts from this text as a `data:` URL. With `eval: true`, Node would skip `--import`
 * and define `require` as a global. The real script comes in the setup, since a URL is repeated in
 * every frame of a stack trace.
 */
const ENTRY = `const { MessagePort, parentPort, receiveMessageOnPort } = process.getBuiltinModule("node:worker_threads");
const start = (setup) => process.getBuiltinModule("node:vm")
  .runInThisContext(setup.source, { filename: "thread-completion:thread" })
  .run(setup, (url) => import(url));
const early = parentPort instanceof MessagePort && receiveMessageOnPort(parentPort);
if (early) start(early.message); else parentPort.once("message", start);`;

/** How long a call waits for our code to start. Only a preloaded script can take this long. */
const START_MS = 20_000;

const ENDED_EARLY =
  "its thread ended before it could load the module, because a preloaded script (--require, " +
  "--import or a loader) threw or exited, or because resourceLimits are too low";

/** Node's own error cannot reach a blocked thread, and nothing else ends a thread in silence. */
function outOfMemory(): object {
  const message = "JS heap out of memory";
  return {
    message: `its thread ended without reporting why, which is the sign of a full heap: ${message}`,
    [CAUSE]: Object.assign(new Error(message), { code: "ERR_WORKER_OUT_OF_MEMORY" }),
  };
}

/** Whether Node has refused `workerData` or `transferList`, and not the thread itself. */
const isAboutData = (error: unknown): boolean =>
  /DataClone|TRANSFER/.test(`${Object(error).name} ${Object(error).code}`);

export class ModuleWorker {
  readonly label: string;
  readonly #service: ServiceHandle;
  readonly #caller: Caller;
  readonly #words = viewOf(new SharedArrayBuffer(SETUP_WORDS * 4), 0, SETUP_WORDS);
  readonly #calls: MessagePort;
  readonly #reports: MessagePort;
  /** Whether `postMessage` says if the far port is open. Node's does, but that is undocumented. */
  readonly #canPing: boolean;
  readonly #waitsForDebugger: boolean;
  readonly #stopFlushing = onOwnExit(() => this.#readReports());
  #worker: Worker | undefined;
  #reportsSeen = 0;
  #stack: string | undefined;
  #wasCalled = false;

  constructor(url: string, options: WorkerOptions) {
    const [calls, reports] = [new MessageChannel(), new MessageChannel()];
    this.#calls = calls.port1;
    this.#reports = reports.port1;
    this.#reports.on("message", (report) => this.#handle(report));
    this.#reports.unref();
    this.#canPing = this.#ping();
    this.#waitsForDebugger = /--inspect-(brk|wait)/.test(
      `${options.execArgv ?? process.execArgv} ${process.env.NODE_OPTIONS}`,
    );
    this.#service = createHandle(url.startsWith("file:") ? basename(url) : undefined, undefined);
    const route = { clientId: 1, port: new SharedPort(calls.port1) };
    this.#caller = new Caller(this.#service, () => route);
    this.label = this.#caller.label;
    try {
      this.#start(options, {
        source: THREAD_SOURCE,
        url,
        service: this.#service,
        words: this.#words,
        calls: calls.port2,
        reports: reports.port2,
        prints: [!options.stdout, !options.stderr],
      });
    } catch (error) {
      this.stop(reasonFor("starting its thread", error));
      if (isAboutData(error)) throw error;
    }
  }

  call(name: string, args: unknown[], deadline: Deadline): Answer {
    let sleeps = 0;
    // `#caller` calls this before each sleep. From the second sleep on, it also checks on the thread, and
    // returns 0 if the thread has died, so that the call does not sleep again.
    const nextSleepMs = (): number =>
      sleeps++ > 0 && this.#checkThread(deadline.waitedMs) ? 0 : deadline.nextSleepMs();
    try {
      return this.#caller.call(name, args, { nextSleepMs });
    } catch (error) {
      this.#readReports();
      if (this.#stack && this.isOwnFailure(error)) error.stack += `\nCaused by: ${this.#stack}`;
      throw error;
    } finally {
      this.#readReports();
      // `node --watch` learns of the module's files through this thread's event loop, so the loop
      // must turn once before the program ends.
      if (!this.#wasCalled) setImmediate(() => {});
      this.#wasCalled = true;
    }
  }

  /** Whether `error` says that this thread has ended. */
  isOwnFailure(error: unknown): error is CompletionFailedError {
    return error instanceof CompletionFailedError && !!this.#caller.failure();
  }

  /** The error that a call would throw if the thread had been stopped for `reason`. */
  failureFor(reason: string): Error {
    return new CompletionFailedError(Latch.from(this.#service.gate).name, reason, this.label);
  }

  /** Ends the thread. Later calls throw with `reason`, unless the service has failed already. */
  stop(reason: unknown): void {
    end(this.#service, reason);
    void this.#worker?.terminate();
    this.#readReports();
    this.#stopFlushing();
    this.#caller.disconnect();
    this.#calls.close();
    this.#reports.close();
  }

  #start(options: WorkerOptions, setup: Setup): void {
    const entry = new URL(`data:text/javascript,${encodeURIComponent(ENTRY)}`);
    const worker = new Worker(entry, { ...options, eval: false });
    this.#worker = worker;
    worker.postMessage(setup, [setup.calls, setup.reports]);
    worker.on("error", (error) => this.#onError(error));
    worker.on("exit", (code) => this.stop(`its thread exited with code ${code}`));
    worker.unref();
  }

  #onError(error: unknown): void {
    const isFirst = end(this.#service, reasonFor("its thread", error));
    if (isFirst || load(this.#words, TAKES_PROBES)) return;
    // A blocked call has already thrown, and could not say which error had ended the thread.
    process.emitWarning(`${this.label} could not start: ${textOf(error)}`, {
      type: "WorkerErrorWarning",
      detail: inspect(error),
    });
  }

  #ping(): boolean {
    return (this.#reports.postMessage(0) as unknown) === true;
  }

  /** Fails the service if its thread has ended in silence, and returns whether it has. */
  #checkThread(waitedMs: number): boolean {
    this.#readReports();
    // The probe is documented, but is made ever less often while the thread is busy. The ping sees
    // a death at once, and also one that comes before the thread can answer probes.
    const isDead = (this.#canPing && !this.#ping()) || hasEnded(this.#words, waitedMs);
    const hasStarted = load(this.#words, TAKES_PROBES) === 1;
    if (isDead) {
      end(this.#service, hasStarted ? outOfMemory() : ENDED_EARLY);
      // The program stays for the thread's "error" event, which has the real cause.
      if (!hasStarted) this.#worker?.ref();
    } else if (!hasStarted && waitedMs > START_MS && !this.#waitsForDebugger) {
      this.stop(`its thread did not start in ${START_MS} ms; a preloaded script may be stuck`);
    }
    return isDead;
  }

  /** The thread counts a report after posting it, and before it answers or fails the service. */
  #readReports(): void {
    const posted = load(this.#words, REPORTS);
    if (posted === this.#reportsSeen) return;
    // Reports that come meanwhile are left, or a module that never stops printing would hold the
    // caller here.
    while (((posted - this.#reportsSeen) | 0) > 0) {
      const received = receiveMessageOnPort(this.#reports);
      if (!received) return;
      this.#handle(received.message);
    }
  }

  #handle(report: Report): void {
    this.#reportsSeen = (this.#reportsSeen + 1) | 0;
    if ("stack" in report) this.#stack ??= report.stack;
    else writeOutput(report.descriptor, report.bytes);
  }
}
