// A service's end of one connection: it answers that caller's requests, one after another.

import type { PackedValue } from "../codec/pack.js";
import { readClock } from "../host/clock.js";
import { TimeSlice } from "../host/time-slice.js";
import { type PipeHandle, PipeReader, PipeWriter } from "../transport/pipe.js";
import { Backoff, SPIN_MS } from "../wait/backoff.js";
import { packError, packResult } from "./functions.js";
import type { Opening, Request } from "./protocol.js";

/** Ends a spin if the clock stands still. */
const MAX_POLLS = 4096;

/** One for all of the thread's services, or each could keep its event loop waiting in turn. */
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

  /** Whether its caller is blocked for an answer, as far as this thread can tell. */
  get isAwaited(): boolean {
    return this.#isInCall && this.#answers.channel.snapshot().state !== "failed";
  }

  /** Ends when either side has given the connection up. */
  async run(call: (request: Request) => unknown): Promise<void> {
    slice ??= new TimeSlice();
    try {
      for (;;) {
        const message = await this.#receive();
        while (slice.isOver) await slice.next();
        await this.#answer(message, call);
      }
    } catch (error) {
      // As a rule a pipe has failed, which is how a connection is given up. If not, the caller must hear of it.
      this.#answers.channel.fail(error);
    } finally {
      this.#requests.close();
      this.#answers.close();
    }
  }

  /** Takes no more requests. A send that races this is either answered, or throws and opens a new connection. */
  retire(): void {
    this.#requests.channel.fail();
    // Its function may never return.
    if (this.#isInCall) this.#requests.close();
  }

  /** Also ends the call under way. */
  cut(): void {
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
    // There is nothing to take, but this throws if the caller has given up. While that thread blocks, its
    // closed port would still collect a large answer.
    this.#answers.channel.tryReceive();
    this.#answers.send(answer);
  }

  /** A caller that has just been answered often calls again at once, so this polls before it sleeps. */
  async #receive(): Promise<Uint8Array> {
    const { channel } = this.#requests;
    // On one core the caller has often run already, which says nothing of whether a spin pays.
    const { value: early } = channel.tryReceive();
    if (early) return early;
    if (this.#backoff.allowsSpin()) {
      const until = readClock() + SPIN_MS;
      // Each `await` lets the other connections take a look, or answer.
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
