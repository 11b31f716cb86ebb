// The service's end of one connection. It answers one caller's requests, one after another.

import type { PackedValue } from "../codec/pack.js";
import { readClock } from "../host/clock.js";
import { TimeSlice } from "../host/time-slice.js";
import { type PipeHandle, PipeReader, PipeWriter } from "../transport/pipe.js";
import { Backoff, SPIN_MS } from "../wait/backoff.js";
import { packError, packResult } from "./functions.js";
import type { Opening, Request } from "./protocol.js";

/** Ends a spin if the clock stands still. */
const MAX_POLLS = 4096;

/**
 * All the thread's services share one time slice. Otherwise each could hold up the event loop for a
 * slice of its own, one after another.
 */
let slice: TimeSlice | undefined;

export class Connection {
  /** Whether a request has come since this was last cleared. */
  wasUsed = true;
  #isInCall = false;
  readonly #requests: PipeReader;
  readonly #answers: PipeWriter;
  readonly #answerPipe: PipeHandle;
  readonly #backoff = new Backoff();

  constructor({ requests, answers, ports }: Opening) {
    this.#requests = new PipeReader(requests, ports[0]);
    this.#answers = new PipeWriter(answers, ports[1]);
    this.#answerPipe = answers;
  }

  /** Whether the caller is blocked waiting for an answer, as far as this thread can tell. */
  get isAwaited(): boolean {
    return this.#isInCall && this.#answers.channel.snapshot().state !== "failed";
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
      this.#answers.channel.fail(error);
    } finally {
      this.#requests.close();
      this.#answers.close();
    }
  }

  /**
   * Takes no more requests. If the caller is sending one just now, either that request is answered,
   * or the send throws and the caller opens a new connection.
   */
  retire(): void {
    this.#requests.channel.fail();
    // The function being called may never return, and then `run` would never close this port.
    if (this.#isInCall) this.#requests.close();
  }

  /** Retires the connection, and also ends the call that is under way. */
  destroy(): void {
    this.retire();
    this.#answers.channel.fail();
  }

  async #answer(message: Uint8Array, call: (request: Request) => unknown): Promise<void> {
    let name = "a function";
    try {
      const request = this.#requests.open(message) as Request;
      name = request.at(-1) as string;
      this.wasUsed = this.#isInCall = true;
      const result = await call(request);
      this.#reply(packResult(result, name, this.#answerPipe));
    } catch (error) {
      this.#reply(packError(error, name, this.#answerPipe));
    } finally {
      this.#isInCall = false;
    }
  }

  #reply(answer: PackedValue): void {
    // There is no message to receive, but this throws if the caller has given up. The answer must
    // not be sent then: while the caller blocks, its closed port would still collect a large
    // answer.
    this.#answers.channel.tryReceive();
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
    return (await channel.receiveAsync({ ref: false })).value as Uint8Array;
  }
}
