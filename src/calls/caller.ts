// The calling thread's end of its connection to one service. It connects on the first call, and
// again whenever either side has given the connection up.

import { type MessagePort, threadId } from "node:worker_threads";
import { CompletionFailedError, Latch } from "thread-completion";
import { keepFrame } from "../codec/format.js";
import { type PackedValue, pack } from "../codec/pack.js";
import { PipeReader, PipeWriter } from "../transport/pipe.js";
import { Mailbox } from "../transport/ports.js";
import type { Deadline } from "./deadline.js";
import {
  type Answer,
  CAPACITY,
  listenerOf,
  type Opening,
  portOf,
  type Request,
  type ServiceHandle,
} from "./protocol.js";

interface Connection {
  readonly requests: PipeWriter;
  readonly answers: PipeReader;
  /** This stays set if a call is given up or cut short, and then the connection is never reused. */
  isInCall: boolean;
}

const isFailure = (error: unknown): error is CompletionFailedError =>
  error instanceof CompletionFailedError;

export class Caller {
  readonly label: string;
  readonly #handle: ServiceHandle;
  readonly #gate: Latch;
  readonly #mailbox: Mailbox<Opening> | undefined;
  #connection: Connection | undefined;

  /** Pass `port` if the service has no other caller. The service then replies on that port. */
  constructor(handle: ServiceHandle, port?: MessagePort) {
    this.#mailbox = port && new Mailbox(port);
    this.#handle = handle;
    this.#gate = Latch.from(handle.gate);
    const { name } = this.#gate;
    this.label = name ? `Service "${name}"` : "Service";
  }

  /** Whether this caller has no connection that a further call could use. */
  get isStale(): boolean {
    return (
      !this.#connection ||
      this.#connection.requests.channel.snapshot().state === "failed" ||
      !!this.failure()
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

  call(name: string, args: unknown[], deadline: Deadline): Answer {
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
    const connection = this.#send(request) ?? this.#reopen(request, deadline);
    try {
      const message = this.#receive(connection, deadline);
      connection.isInCall = false;
      return connection.answers.open(message) as Answer;
    } catch (error) {
      this.disconnect();
      throw error;
    }
  }

  disconnect(): void {
    const { requests, answers } = this.#connection ?? {};
    this.#connection = undefined;
    for (const pipe of [requests, answers]) {
      pipe?.channel.fail();
      pipe?.close();
    }
  }

  /** Sends the request and returns the connection, or returns nothing if none is usable. */
  #send(request: PackedValue): Connection | undefined {
    const connection = this.#connection;
    if (!connection || connection.isInCall) return;
    connection.isInCall = true;
    try {
      connection.requests.send(request);
      return connection;
    } catch (error) {
      // The service has retired this connection.
      if (isFailure(error)) return;
      throw error;
    }
  }

  #reopen({ frame, attachments }: PackedValue, deadline: Deadline): Connection {
    // The frame is copied first, since opening a port may run a hook that packs another value.
    const request = { frame: keepFrame(frame), attachments };
    for (;;) {
      this.disconnect();
      const { requests, answers, ports } = this.#connect(deadline);
      this.#connection = {
        requests: new PipeWriter(requests, ports[0]),
        answers: new PipeReader(answers, ports[1]),
        isInCall: false,
      };
      const connection = this.#send(request);
      if (connection) return connection;
    }
  }

  #connect(deadline: Deadline): Opening {
    const listener = listenerOf(this.#handle);
    const clientId = listener.newClientId();
    const mailbox = this.#mailbox ?? new Mailbox<Opening>(portOf(this.#handle, clientId));
    try {
      const steps = listener.connect(clientId, () => mailbox.read());
      for (let step = steps.next(); ; step = steps.next()) {
        if (step.done) return step.value;
        const failure = this.failure();
        if (failure) throw failure;
        listener.sleep(step.value, deadline.nextSleepMs());
      }
    } finally {
      if (mailbox !== this.#mailbox) mailbox.close();
    }
  }

  #receive({ answers: { channel } }: Connection, deadline: Deadline): Uint8Array {
    for (let failure: Error | undefined; ; failure = this.failure()) {
      try {
        // After a failure, poll once more, since the service may have answered and then ended.
        const { value } = channel.receive({ timeout: failure ? 0 : deadline.nextSleepMs() });
        if (value) return value;
      } catch (error) {
        throw (isFailure(error) && this.failure()) || error;
      }
      if (failure) throw failure;
    }
  }
}
