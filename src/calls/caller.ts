// The calling thread's end of its connection to one service. It connects on the first call, and
// again whenever either side has given the connection up.
//
// A call takes the connection out while it uses it. So a call that a hook makes in the middle of
// another opens a connection of its own, and neither can get the other's answer.

import { threadId } from "node:worker_threads";
import { type PackedValue, pack } from "../codec/pack.js";
import { CompletionFailedError, Latch } from "../primitives/public.js";
import type { Deadline } from "./deadline.js";
import { PipeReader, PipeWriter } from "./pipe.js";
import {
  type Answer,
  CAPACITY,
  giveUp,
  hasFailed,
  listenerOf,
  type Opening,
  type Request,
  type Route,
  type ServiceHandle,
} from "./protocol.js";

interface Connection {
  readonly requests: PipeWriter;
  readonly answers: PipeReader;
}

type Timing = Pick<Deadline, "nextSleepMs">;

function close({ requests, answers }: Connection): void {
  for (const pipe of [requests, answers]) {
    giveUp(pipe.channel);
    pipe.close();
  }
}

const isFailure = (error: unknown): error is CompletionFailedError =>
  error instanceof CompletionFailedError;

export class Caller {
  readonly label: string;
  readonly #handle: ServiceHandle;
  readonly #gate: Latch;
  readonly #route: () => Route;
  #idle: Connection | undefined;
  /** The connections that are taken out, with the innermost call's last. */
  readonly #busy: Connection[] = [];

  constructor(handle: ServiceHandle, route: () => Route) {
    this.#route = route;
    this.#handle = handle;
    this.#gate = Latch.from(handle.gate);
    const { name } = this.#gate;
    this.label = name ? `Service "${name}"` : "Service";
  }

  /** Whether this caller has no connection that a further call could use. */
  get isStale(): boolean {
    if (hasFailed(this.#gate)) return true;
    return this.#busy.length === 0 && (!this.#idle || hasFailed(this.#idle.requests.channel));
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

  call(name: string, args: unknown[], deadline: Timing): Answer {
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
    if (this.#busy.length > 0) this.#closeCutShortCalls();
    const idle = this.#idle;
    this.#idle = undefined;
    for (let connection = idle; ; connection = undefined) {
      connection ??= this.#connect(deadline);
      const depth = this.#busy.push(connection) - 1;
      let answer: Answer | undefined;
      try {
        if (!this.#send(connection, request)) continue;
        answer = connection.answers.open(this.#receive(connection, deadline)) as Answer;
        return answer;
      } finally {
        // Any connection above this one belongs to an inner call that was cut short.
        while (this.#busy.length > depth + 1) close(this.#busy.pop() as Connection);
        this.#busy.pop();
        if (answer && !this.#idle) this.#idle = connection;
        else close(connection);
      }
    }
  }

  /** Closes the connection that no call is using. */
  disconnect(): void {
    const idle = this.#idle;
    this.#idle = undefined;
    if (idle) close(idle);
  }

  /**
   * A `vm` timeout runs no `finally`, so the call that it cuts short leaves its connection taken
   * out. Such a call can be told from one that is under way only once the stack is empty.
   */
  #closeCutShortCalls(): void {
    void Promise.resolve().then(() => this.#busy.splice(0).forEach(close));
  }

  /** Returns false if the service has retired the connection. */
  #send({ requests }: Connection, request: PackedValue): boolean {
    try {
      requests.send(request);
      return true;
    } catch (error) {
      if (isFailure(error)) return false;
      throw error;
    }
  }

  #connect(deadline: Timing): Connection {
    const listener = listenerOf(this.#handle);
    const { clientId, port } = this.#route();
    const openings = port.open<Opening>(this.#handle.serviceId);
    try {
      const steps = listener.connect(clientId, openings.read);
      let step = steps.next();
      for (; !step.done; step = steps.next()) {
        const failure = this.failure();
        if (failure) throw failure;
        listener.sleep(step.value, deadline.nextSleepMs());
      }
      const { requests, answers } = step.value;
      return {
        requests: new PipeWriter(requests, port.open(requests.portName)),
        answers: new PipeReader(answers, port.open(answers.portName)),
      };
    } finally {
      openings.close();
    }
  }

  #receive({ answers: { channel } }: Connection, deadline: Timing): Uint8Array {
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
