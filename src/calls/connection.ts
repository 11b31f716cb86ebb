// The service's end of one connection. It answers one caller's requests, one after another.

import { AsyncResource } from "node:async_hooks";
import type { PackedValue } from "../codec/pack.js";
import { readWarnMs } from "../core/object/input.js";
import { Backoff, SPIN_MS } from "../core/wait/backoff.js";
import { readClock } from "../host/clock.js";
import { TimeSlice } from "../host/time-slice.js";
import { setTimeout } from "../host/timers.js";
import { packError, packResult } from "./functions.js";
import { type PipeHandle, PipeReader, PipeWriter } from "./pipe.js";
import { giveUp, hasFailed, type Opening, type Request } from "./protocol.js";
import { SharedPort, type Topic } from "./shared-port.js";

/** Ends a spin if the clock stands still. */
const MAX_POLLS = 4096;

/**
 * All the thread's services share one time slice. Otherwise each could hold up the event loop for a
 * slice of its own, one after another.
 */
let slice: TimeSlice | undefined;

/** Gives the port that leads to the caller, or else a promise that says when to ask again. */
type FindPort = () => SharedPort | Promise<void>;

export class Connection {
  /** Whether a request has come since this was last cleared. */
  wasUsed = true;
  #isInCall = false;
  #isRetired = false;
  readonly #requests: PipeReader;
  readonly #answers: PipeWriter;
  readonly #answerPipe: PipeHandle;
  readonly #backoff = new Backoff();
  readonly #warnMs = readWarnMs();
  readonly #findPort: FindPort;
  /** Where large answers are posted. It is missing while the connection has let go of the port. */
  #largeAnswers: Topic<PackedValue> | undefined;

  constructor({ requests, answers }: Opening, port: SharedPort, findPort: FindPort) {
    this.#findPort = findPort;
    this.#largeAnswers = port.open(answers.portName);
    this.#requests = new PipeReader(requests, port.open(requests.portName));
    this.#answers = new PipeWriter(answers, {
      postMessage: (value) => this.#largeAnswers?.postMessage(value),
      close: () => this.#releasePort(),
    });
    this.#answerPipe = answers;
  }

  /** Whether the caller is blocked waiting for an answer, as far as this thread can tell. */
  get isAwaited(): boolean {
    return this.#isInCall && !hasFailed(this.#answers.channel);
  }

  /** Answers requests until either side gives the connection up. */
  async run(call: (request: Request) => unknown): Promise<void> {
    slice ??= new TimeSlice();
    try {
      for (;;) {
        const message = await this.#receive();
        while (slice.isOver) await slice.next();
        await this.#answer(message, call);
      }
    } catch (error) {
      // Usually a pipe has failed, which is how either side gives a connection up. Any other error
      // must reach the caller.
      giveUp(this.#answers.channel, error);
    } finally {
      this.#answers.close();
    }
  }

  /**
   * Takes no more requests. If the caller is sending one just now, either that request is answered,
   * or the send throws and the caller opens a new connection.
   */
  retire(): void {
    giveUp(this.#requests.channel);
    this.#isRetired = true;
    // The function being called may never return, and then `run` would never let go of the port.
    if (this.#isInCall) this.#releasePort();
  }

  /** Retires the connection, and also ends the call that is under way. */
  destroy(): void {
    this.retire();
    giveUp(this.#answers.channel);
  }

  #releasePort(): void {
    this.#requests.close();
    this.#largeAnswers?.close();
    this.#largeAnswers = undefined;
  }

  async #answer(message: Uint8Array, call: (request: Request) => unknown): Promise<void> {
    let name = "a function";
    let outcome: unknown;
    let wasThrown = false;
    try {
      const request = this.#requests.open(message) as Request;
      name = request.at(-1) as string;
      // A caller gives its connection up before it throws, and may then repeat the call.
      this.#checkAwaited();
      this.wasUsed = this.#isInCall = true;
      if (this.#isRetired) this.#releasePort();
      // Each call has an async context of its own, so a store that it enters reaches no other call.
      outcome = await new AsyncResource("ServiceCall").runInAsyncScope(call, undefined, request);
    } catch (error) {
      outcome = error;
      wasThrown = true;
    }
    this.#isInCall = false;
    while (!this.#largeAnswers) {
      this.#checkAwaited();
      const port = this.#findPort();
      if (port instanceof SharedPort) this.#largeAnswers = port.open(this.#answerPipe.portName);
      else await port;
    }
    try {
      this.#reply((wasThrown ? packError : packResult)(outcome, name, this.#answerPipe));
    } catch (error) {
      if (wasThrown) throw error;
      this.#reply(packError(error, name, this.#answerPipe));
    }
  }

  /** There is no message to receive, but this throws if the caller has given up. */
  #checkAwaited(): void {
    this.#answers.channel.tryReceive();
  }

  #reply(answer: PackedValue): void {
    // A large answer to a caller that has given up would stay in its port for as long as it blocks.
    this.#checkAwaited();
    this.#answers.send(answer);
  }

  /**
   * A caller that has just been answered often calls again at once, so this polls before it sleeps.
   */
  async #receive(): Promise<Uint8Array> {
    const { channel } = this.#requests;
    // With one core, the caller has often sent its next request already. That says nothing about
    // whether spinning pays off, so it does not count for the backoff.
    const { value: early } = channel.tryReceive();
    if (early) return early;
    if (this.#backoff.allowsSpin()) {
      const until = readClock() + SPIN_MS;
      // Each `await` lets the other connections poll or answer.
      for (let polls = 0; polls++ < MAX_POLLS && readClock() < until; await undefined) {
        const { value } = channel.tryReceive();
        if (!value) continue;
        this.#backoff.succeed();
        return value;
      }
      this.#backoff.fail();
    }
    // An idle connection is not a hang, so no one wait lasts long enough to be reported as one.
    for (const timeout = Math.floor(this.#warnMs); ; ) {
      const { value } = await channel.receiveAsync({ ref: false, timeout });
      if (value) return value;
      if (timeout === 0) await new Promise((resolve) => setTimeout(resolve, 1).unref());
    }
  }
}
