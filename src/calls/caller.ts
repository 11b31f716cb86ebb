// One thread's end of its line to one service.

import { type MessagePort, threadId } from "node:worker_threads";
import { CompletionFailedError, Latch } from "thread-completion";
import { keepFrame } from "../codec/format.js";
import { type Parcel, pack } from "../codec/pack.js";
import { PipeReader, PipeWriter } from "../transport/pipe.js";
import { Mailbox } from "../transport/ports.js";
import type { Patience } from "./deadline.js";
import {
  type Answer,
  CAPACITY,
  doorOf,
  type Opening,
  portOf,
  type Request,
  type ServiceHandle,
} from "./protocol.js";

interface Line {
  readonly requests: PipeWriter;
  readonly answers: PipeReader;
  /** It stays set if the call is given up or cut short, and then the line is of no more use. */
  isInCall: boolean;
}

const isFailure = (error: unknown): error is CompletionFailedError =>
  error instanceof CompletionFailedError;

export class Caller {
  readonly label: string;
  readonly #handle: ServiceHandle;
  readonly #gate: Latch;
  readonly #mailbox: Mailbox<Opening> | undefined;
  #line: Line | undefined;

  /** `port` leads to a service that has no other caller. */
  constructor(handle: ServiceHandle, port?: MessagePort) {
    this.#mailbox = port && new Mailbox(port);
    this.#handle = handle;
    this.#gate = Latch.from(handle.gate);
    const { name } = this.#gate;
    this.label = name ? `Service "${name}"` : "Service";
  }

  /** Whether it holds nothing that a further call could use. */
  get isSpent(): boolean {
    return (
      !this.#line || this.#line.requests.channel.snapshot().state === "failed" || !!this.failure()
    );
  }

  /** Why the service has ended, if it has. */
  failure(): Error | undefined {
    try {
      this.#gate.tryWait();
      return;
    } catch (error) {
      const { completionName, reason, cause } = error as CompletionFailedError;
      return new CompletionFailedError(completionName, reason, this.label, cause);
    }
  }

  call(name: string, args: unknown[], patience: Patience): Answer {
    const failure = this.failure();
    if (failure) throw failure;
    if (this.#handle.threadId === threadId) {
      throw new Error(
        `${this.label} is on this thread, which cannot answer while it blocks; call ${name}() directly`,
      );
    }
    const request = pack([...args, name] satisfies Request, {
      subject: `${name}() cannot take`,
      largeBytes: CAPACITY,
    });
    const line = this.#send(request) ?? this.#reopen(request, patience);
    try {
      const message = this.#receive(line, patience);
      line.isInCall = false;
      return line.answers.open(message) as Answer;
    } catch (error) {
      this.hangUp();
      throw error;
    }
  }

  hangUp(): void {
    const { requests, answers } = this.#line ?? {};
    this.#line = undefined;
    for (const pipe of [requests, answers]) {
      pipe?.channel.fail();
      pipe?.close();
    }
  }

  /** Returns the line, unless there is none that takes the request. */
  #send(request: Parcel): Line | undefined {
    const line = this.#line;
    if (!line || line.isInCall) return;
    line.isInCall = true;
    try {
      line.requests.send(request);
      return line;
    } catch (error) {
      // The service has retired it.
      if (isFailure(error)) return;
      throw error;
    }
  }

  #reopen({ frame, extras }: Parcel, patience: Patience): Line {
    // Opening a port may run a hook that packs something of its own.
    const request = { frame: keepFrame(frame), extras };
    for (;;) {
      this.hangUp();
      const { requests, answers, ports } = this.#knock(patience);
      this.#line = {
        requests: new PipeWriter(requests, ports[0]),
        answers: new PipeReader(answers, ports[1]),
        isInCall: false,
      };
      const line = this.#send(request);
      if (line) return line;
    }
  }

  #knock(patience: Patience): Opening {
    const door = doorOf(this.#handle);
    const number = door.drawNumber();
    const mailbox = this.#mailbox ?? new Mailbox<Opening>(portOf(this.#handle, number));
    try {
      const visit = door.visit(number, () => mailbox.read());
      for (let step = visit.next(); ; step = visit.next()) {
        if (step.done) return step.value;
        const failure = this.failure();
        if (failure) throw failure;
        door.nap(step.value, patience.nextNap());
      }
    } finally {
      if (mailbox !== this.#mailbox) mailbox.close();
    }
  }

  #receive({ answers: { channel } }: Line, patience: Patience): Uint8Array {
    for (let failure: Error | undefined; ; failure = this.failure()) {
      try {
        // After a failure it looks once more, since the service may have answered and then ended.
        const { value } = channel.receive({ timeout: failure ? 0 : patience.nextNap() });
        if (value) return value;
      } catch (error) {
        throw (isFailure(error) && this.failure()) || error;
      }
      if (failure) throw failure;
    }
  }
}
