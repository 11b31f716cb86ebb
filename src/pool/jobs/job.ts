// One job as its caller sees it, from its first submission to its outcome.

import { now } from "../../host/time.js";
import { clearTimeout, setImmediate, setTimeout } from "../../host/timers.js";
import { isTermination } from "../workarounds/exits.js";
import { isCancellation, isQueueFull, maxThreadsOf } from "../workarounds/pool-state.js";
import type { Progress } from "./control.js";
import {
  closedError,
  explainNoStart,
  isClosing,
  noReplyError,
  noThreadsError,
  notWrapped,
} from "./errors.js";
import type { MonitoredJob, PoolMonitor } from "./monitor.js";
import type { Destination, Payload, Submission } from "./submission.js";

/**
 * How long `halt` waits for the empty reply of a job that never started. It waits so that the end of a
 * loop leaves the pool's threads free, but less long if the job may be queued behind other work.
 */
const EMPTY_REPLY_MS = 1000;
const QUEUED_REPLY_MS = 100;
/** A shared thread that has not let go of an abandoned job in this time is stuck in synchronous code. */
const STUCK_MS = 200;
/** How long a job waits on a shared thread before it is sent again. It doubles each time. */
const RESEND_MS = 100;
/**
 * How many times a job may be sent again because its thread died before the job could start. The count
 * starts afresh whenever another job has run on the pool.
 */
const MAX_CRASHES = 8;
/** The longest delay that Node's timers take. */
const MAX_TIMER_MS = 2 ** 31 - 1;

const NOT_STARTED: Progress = { hasStarted: false, position: -1, hasFinished: false };

export interface Failure extends Progress {
  readonly error: unknown;
  /** Whether only this job's thread was lost, so that the pool can take other jobs. */
  readonly isThreadLost: boolean;
}

export type Outcome<Reply> = { readonly reply: Reply } | Failure;

/** What a job needs of the set that it belongs to. */
export interface JobOwner {
  readonly destination: Destination;
  readonly monitor: PoolMonitor;
  readonly stopTimeout: number;
  /** Whether the pool runs several tasks on one thread. */
  readonly hasSharedThreads: boolean;
  /** @throws Error if the pool has been destroyed. */
  newSubmission(): Submission;
}

/** It is told, every few milliseconds, how far a running job has come. `time` was read before that. */
export type ProgressListener = (progress: Progress, time: number) => void;

/** Calls back after `ms`, and only once this thread has read the replies that came in that time. */
function afterReplies(ms: number, callback: () => void): NodeJS.Timeout {
  return setTimeout(() => setImmediate(callback), Math.min(ms, MAX_TIMER_MS));
}

export class Job<Reply> implements MonitoredJob {
  /** It never rejects. */
  readonly outcome: Promise<Outcome<Reply>>;
  readonly #owner: JobOwner;
  /** It is called for each submission. */
  readonly #createPayload: () => Payload;
  readonly #onProgress: ProgressListener | undefined;
  #resolve!: (outcome: Outcome<Reply>) => void;
  /** The submission that the pool has. There is none while the job waits in the retry queue. */
  #submission: Submission | undefined;
  #isSettled = false;
  #halted: Promise<void> | undefined;
  #canResend = true;
  #crashes = 0;
  #jobsRunAtCrash = 0;
  #resendMs = RESEND_MS;
  #resendAt = Infinity;
  /** The error that the job was abandoned with. It replaces whatever the pool reports afterwards. */
  #abandonedWith: { error: unknown } | undefined;
  #stuckTimer: NodeJS.Timeout | undefined;

  constructor(owner: JobOwner, createPayload: () => Payload, onProgress?: ProgressListener) {
    this.#owner = owner;
    this.#createPayload = createPayload;
    this.#onProgress = onProgress;
    this.outcome = new Promise((resolve) => {
      this.#resolve = resolve;
    });
    owner.monitor.add(this);
    owner.monitor.retries.enter(this.#submit);
  }

  get destination(): Destination {
    return this.#owner.destination;
  }

  get hasStarted(): boolean {
    return this.#progress.hasStarted;
  }

  get isWaiting(): boolean {
    return !this.#submission?.mayHaveRun;
  }

  get needsChecks(): boolean {
    return this.#onProgress !== undefined || (this.#owner.hasSharedThreads && !this.hasStarted);
  }

  checkProgress(time: number): void {
    const progress = this.#progress;
    if (!progress.hasStarted) this.#resendIfStuck(time);
    else if (!progress.hasFinished && !this.#abandonedWith) this.#onProgress?.(progress, time);
  }

  /** It is not safe to take a task out of a pool's queue, so the task stays there and does nothing. */
  failUnlessStarted(cause: unknown): boolean {
    if (this.#submission && !this.#submission.control.withdraw()) return false;
    const isLoadError = this.#isParty && this.#owner.monitor.exits.isCrash(cause);
    this.#fail(isLoadError ? cause : noThreadsError(cause), false);
    return true;
  }

  /** Makes the job's current item its last, and returns which item that is. */
  stopAfterItem(): Progress {
    return this.#submission?.control.stop() ?? NOT_STARTED;
  }

  /**
   * Ends a job that has started, with `error`, without waiting for its current item. A thread that the
   * job has to itself is terminated. A shared thread first gets the chance to let go of the job and reply.
   */
  abandon(error: unknown): void {
    const submission = this.#submission;
    if (!submission || this.#isSettled) return;
    this.#abandonedWith ??= { error };
    clearTimeout(this.#stuckTimer);
    submission.control.abandon();
    const terminate = (): void => {
      if (this.#isSettled) return;
      const { hasFinished } = submission.control.progress;
      // A job that has finished is about to reply. That reply is awaited, unless the job has been stopped.
      if (hasFinished && !this.#halted) return;
      if (!hasFinished) submission.terminate();
      this.#fail(error, true);
    };
    if (submission.sharesThread) this.#stuckTimer = afterReplies(STUCK_MS, terminate);
    else terminate();
  }

  /** Makes the job's current item its last. Resolves once the job has ended, or `stopTimeout` has passed. */
  halt(): Promise<void> {
    this.#halted ??= new Promise((resolve) => {
      const timer = this.#stopWithin(resolve);
      void this.outcome.then(() => resolve(clearTimeout(timer)));
    });
    return this.#halted;
  }

  /** Resolves once the job does no more work, or its thread is being terminated. */
  async stop(): Promise<void> {
    await this.halt();
    this.abandon(undefined);
    await this.outcome;
  }

  get #progress(): Progress {
    return this.#submission?.control.progress ?? NOT_STARTED;
  }

  /**
   * A party's function need not be wrapped, so its job may run although it never starts. Such a job is
   * never sent again, and whatever the pool reports of it is its outcome.
   */
  get #isParty(): boolean {
    return this.destination.wrapper === "party";
  }

  #stopWithin(onTimeout: () => void): NodeJS.Timeout | undefined {
    const { stopTimeout, destination } = this.#owner;
    const giveUp = (): void => this.#fail(undefined, false);
    if (!this.#submission) return void giveUp();
    this.stopAfterItem();
    if (!this.isWaiting) return afterReplies(stopTimeout, onTimeout);
    const ms = destination.pool.queueSize ? QUEUED_REPLY_MS : EMPTY_REPLY_MS;
    return afterReplies(Math.min(ms, stopTimeout), giveUp);
  }

  readonly #submit = (): boolean => {
    if (this.#isSettled) return false;
    try {
      const submission = this.#owner.newSubmission();
      this.#submission = submission;
      const payload = this.#createPayload();
      this.#canResend = !payload.isOnlyCopy;
      this.#resendAt =
        submission.sharesThread && this.#canResend ? now() + this.#resendMs : Infinity;
      submission.send(payload).then(
        (reply) => submission === this.#submission && this.#onReply(reply as Reply),
        (error) => submission === this.#submission && this.#onRejection(error),
      );
    } catch (error) {
      // This is put off because the end of a job lets the next waiting job try, which would nest.
      queueMicrotask(() => this.#fail(error, false));
    }
    return true;
  };

  /**
   * A pool that shares its threads may have put the job on a thread that is blocked, perhaps by a stream
   * which waits for this very job. The withdrawn task stays there and makes that thread look busier, so
   * the pool tends to choose another one for the next submission.
   */
  #resendIfStuck(time: number): void {
    const { pool } = this.destination;
    if (time < this.#resendAt || pool.queueSize || maxThreadsOf(pool) < 2) return;
    if (!this.#submission?.control.withdraw()) return;
    this.#resendMs *= 2;
    this.#resend();
  }

  #resend(): void {
    this.#submission = undefined;
    this.#owner.monitor.retries.enter(this.#submit);
  }

  #onReply(reply: Reply): void {
    // A job that has started replies with an object. But a wrapper of `run` may hide a thread's death by
    // posting the task again, and a job runs only once.
    if (this.hasStarted && !reply)
      this.#onRejection(this.#owner.monitor.exits.lastCrash ?? noReplyError());
    else if (this.hasStarted || this.#isParty) this.#settle({ reply });
    else this.#fail(new TypeError(notWrapped(this.destination.wrapper)), false);
  }

  #onRejection(error: unknown): void {
    const { monitor, destination } = this.#owner;
    const isCrash = monitor.exits.isCrash(error);
    // A pool may yet run a task that it has rejected, so the job is stopped in any case.
    const { hasStarted } = this.stopAfterItem();
    // The tasks that other callers have queued may need the thread that this job has cost the pool.
    if (!this.isWaiting) setImmediate(() => monitor.askForThreads());
    if (hasStarted) {
      // A job reports errors in its reply. So a rejection means that the pool has cancelled the job, or
      // that its thread has died.
      const isThreadLost = isCrash || !isCancellation(error);
      this.#fail((isThreadLost && this.#abandonedWith?.error) || error, isThreadLost);
      return;
    }
    const isFinal = this.#isSettled || this.#halted || this.#isParty;
    if (isClosing(error)) this.#fail(closedError(), false);
    else if (!isFinal && isQueueFull(error)) {
      this.#submission = undefined;
      monitor.retries.refuse(this.#submit);
    } else if (!isFinal && this.#mayResendAfter(error)) this.#resend();
    else {
      if (isCrash) monitor.exits.noteReported(error);
      this.#fail(isFinal ? error : explainNoStart(error, destination, isCrash), false);
    }
  }

  /**
   * A job whose thread died before it could start is sent again. But if the worker's file has never
   * loaded, and nobody has terminated the thread, that file is probably what kills the threads.
   */
  #mayResendAfter(error: unknown): boolean {
    const { monitor, destination } = this.#owner;
    if (!monitor.exits.isCrash(error) && !monitor.exits.mayBeFromDeadThread(error)) return false;
    // If another job has run since the last crash, that job may have killed the thread, so the count restarts.
    this.#crashes = monitor.jobsRun === this.#jobsRunAtCrash ? this.#crashes + 1 : 1;
    this.#jobsRunAtCrash = monitor.jobsRun;
    const mayLoad = isTermination(error) || monitor.isKnownToLoad(destination);
    return this.#canResend && this.#crashes <= MAX_CRASHES && mayLoad;
  }

  #fail(error: unknown, isThreadLost: boolean): void {
    this.#settle({ ...this.#progress, error, isThreadLost });
  }

  #settle(outcome: Outcome<Reply>): void {
    if (this.#isSettled) return;
    this.#isSettled = true;
    clearTimeout(this.#stuckTimer);
    this.#owner.monitor.delete(this);
    // A reply's handlers run while Node reads the thread's port, and Node reads on even if that port is
    // closed. If a handler went on to destroy the pool, Piscina would throw at the next reply.
    setImmediate(this.#resolve, outcome);
  }
}
