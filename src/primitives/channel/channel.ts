// The public `Channel` class. Each sender has a ring buffer of its own (ring.ts). Sends go through
// sender.ts and outbox.ts, and receives through inbox.ts.

import { withFrame } from "../../codec/encode.js";
import type { Handle, HandleSource } from "../../core/memory/handle.js";
import { Region } from "../../core/memory/region.js";
import { checkNoOptions } from "../../core/object/input.js";
import { Link } from "../../core/object/link.js";
import { errorFor, failureOf, waitAsyncFor, waitFor } from "../../core/object/outcome.js";
import { freshCount, freshSnapshot, Shared } from "../../core/object/shared.js";
import {
  type AsyncWaitOptions,
  type Endings,
  settingsOf,
  type WaitOptions,
  type WaitResult,
} from "../../core/object/wait-options.js";
import { runAsync } from "../../core/wait/async.js";
import type { Snapshot } from "../../core/wait/diagnosis.js";
import { DEFAULTS, type Wait } from "../../core/wait/wait.js";
import { load } from "../../host/atomics.js";
import { attachChannel, type ChannelOptions, createChannel } from "./create.js";
import { END } from "./end.js";
import { Inbox } from "./inbox.js";
import { iterate, type Receive } from "./iterator.js";
import { CLOSED, OWNER } from "./memory.js";
import { Sender } from "./sender.js";

declare const MESSAGE: unique symbol;

/** What `channel.handle` holds and `Channel.from` takes. */
export interface ChannelHandle<T = unknown> extends Handle<"Channel"> {
  /** Never present at run time. It only carries the type of the messages. */
  readonly [MESSAGE]?: T;
}

/** A receive that took a message. */
interface Taken<T> {
  /** How the receive ended. */
  status: "ok";
  /** The message, which is the receiver's own copy. */
  value: T;
}

/** A receive that took no message. */
interface NotTaken<Status> {
  /** How the receive ended. */
  status: Status;
  /** Never present. */
  value?: undefined;
}

/** What a receive can return, given the types of its `timeout` and `interrupt`. */
export type ReceiveResult<T, Timeout = number, Stop = object> =
  Taken<T> | NotTaken<"closed" | Exclude<WaitResult<Timeout, Stop>, "ok">>;

/**
 * A channel's `snapshot()`. Its `waiters` are the receivers, and then the senders that lack room.
 */
export interface ChannelSnapshot extends Snapshot {
  /** Each instance that has sent or closed: its thread, and whether it has closed. */
  senders: { thread: number; closed: boolean }[];
}

function resultFrom({ payload: value }: Wait, status: string): never {
  if (status !== "ok") return { status } as never;
  return (value === END ? { status: "closed" } : { status, value }) as never;
}

/**
 * A bounded queue of plain data between threads. Each message is received once and whole, each
 * sender's in the order sent, and any thread may be terminated at any moment.
 */
export class Channel<T = unknown> extends Shared<"Channel"> {
  declare readonly handle: ChannelHandle<T>;
  readonly #link: Link<Inbox>;
  readonly #limit: number;
  #sender: Sender | undefined;

  /** Makes an open, empty channel, with all the memory that it will ever use. */
  constructor(options?: ChannelOptions);
  /** @internal */
  constructor(attached: Region);
  constructor(options?: ChannelOptions | Region) {
    const inbox = new Inbox(options instanceof Region ? options : createChannel(options));
    const link = new Link(inbox);
    super(link);
    this.#link = link;
    this.#limit = inbox.limit;
  }

  /** Attaches to the channel behind a handle or a posted instance, and changes nothing in it. */
  static from<T = unknown>(source: HandleSource<ChannelHandle<T>>): Channel<T> {
    return construct(attachChannel(source));
  }

  /**
   * Copies `value` in, and blocks while there is no room. Unless it returns "ok", nothing was sent.
   *
   * @throws TypeError if `value` is not plain data, or after `close`.
   * @throws RangeError if it is larger than `capacity`, or this would be one sender too many.
   * @throws CompletionFailedError after `fail`.
   */
  send<Timeout = undefined, Stop = undefined>(
    value: T,
    options?: WaitOptions & Endings<Timeout, Stop>,
  ): WaitResult<Timeout, Stop> {
    const settings = settingsOf(this.#link.region, options, "blocking");
    return this.#withFrame(value, (frame) => {
      const sender = this.#openSender();
      return sender.offer(frame) ? "ok" : sender.block(frame, settings);
    }) as WaitResult<Timeout, Stop>;
  }

  /**
   * Like `send`, without blocking. It copies `value` at once, and one instance's messages arrive in
   * the order of the calls. Every error is a rejection.
   */
  sendAsync<Timeout = undefined, Stop = undefined>(
    value: T,
    options?: AsyncWaitOptions & Endings<Timeout, Stop>,
  ): Promise<WaitResult<Timeout, Stop>> {
    return new Promise((resolve, reject) => {
      const settings = settingsOf(this.#link.region, options, "async");
      this.#withFrame(value, (frame) => {
        if (settings.signal?.aborted) throw settings.signal.reason;
        const sender = this.#openSender();
        if (sender.offer(frame)) resolve("ok");
        else sender.enqueue(frame, settings, resolve as () => void, reject);
      });
    });
  }

  /** Like `send`, but returns false where that would wait. */
  trySend(value: T): boolean;
  trySend(value: T, options?: unknown): boolean {
    checkNoOptions("trySend", options, "use send()");
    return this.#withFrame(value, (frame) => this.#openSender().offer(frame));
  }

  /**
   * Says that this sender is finished, once its async sends have settled. When all `senders` have
   * closed and their messages are taken, receivers get "closed". A repeat does nothing.
   *
   * @throws RangeError if this would be one sender too many.
   */
  close(): void {
    this.#ownSender().close();
  }

  /**
   * Makes senders throw `CompletionFailedError` at once, and receivers after the messages already
   * sent. Returns false, and does nothing, if it has failed before or every sender has closed.
   */
  override fail(reason?: unknown): boolean {
    const failed = super.fail(reason);
    this.#link.read().serveOwnWaits();
    return failed;
  }

  /**
   * Takes a message, and blocks while there is none.
   *
   * @throws CompletionFailedError after `fail`, once no message is left.
   */
  receive<Timeout = undefined, Stop = undefined>(
    options?: WaitOptions & Endings<Timeout, Stop>,
  ): ReceiveResult<T, Timeout, Stop> {
    const wait = this.#link.newWait(settingsOf(this.#link.region, options, "blocking"));
    return resultFrom(wait, waitFor(wait));
  }

  /** Like `receive`, without blocking. Every error is a rejection. */
  receiveAsync<Timeout = undefined, Stop = undefined>(
    options?: AsyncWaitOptions & Endings<Timeout, Stop>,
  ): Promise<ReceiveResult<T, Timeout, Stop>> {
    return new Promise((resolve, reject) => {
      const wait = this.#link.newWait(settingsOf(this.#link.region, options, "async"));
      waitAsyncFor(wait, (outcome) => resolve(resultFrom(wait, outcome)), reject);
    });
  }

  /** Like `receive`, but gives "empty" where that would wait. */
  tryReceive(): Taken<T> | NotTaken<"closed" | "empty">;
  tryReceive(options?: unknown): Taken<T> | NotTaken<"closed" | "empty"> {
    checkNoOptions("tryReceive", options, "use receive()");
    const wait = this.#link.newWait(DEFAULTS);
    const result = this.#link.read().begin(wait, true);
    if (result === "failed") throw failureOf(this.#link.region, 0);
    return resultFrom(wait, result === "ok" ? result : "empty");
  }

  /** Every message until the channel is closed. It blocks while there is none. */
  [Symbol.iterator](): IterableIterator<T> {
    // This is not a generator, because the engine would not inline one into the caller's loop.
    const iterator: IterableIterator<T> = {
      next: () => {
        const { status, value } = this.receive();
        return status === "ok" ? { done: false, value } : { done: true, value: undefined };
      },
      [Symbol.iterator]: () => iterator,
    };
    return iterator;
  }

  /** Every message until the channel is closed. It lets timers and I/O run, even under a flood. */
  [Symbol.asyncIterator](): AsyncIterableIterator<T> {
    const settings = settingsOf(this.#link.region, undefined, "async");
    const waits = new Set<Wait>();
    const receive: Receive = (resolve, reject) => {
      const wait = this.#link.newWait(settings);
      waits.add(wait);
      return runAsync(wait, (outcome) => {
        waits.delete(wait);
        const error = wait.takes && errorFor(wait, outcome);
        if (error) reject(error);
        else resolve(wait.takes && outcome === "ok" ? wait.payload : END);
      });
    };
    return iterate(receive, () => {
      for (const wait of waits) wait.takes = false;
    });
  }

  /** How many sends and receives are waiting, over all threads. */
  override get waiting(): number {
    const inbox = this.#link.read();
    const status = inbox.status();
    return [inbox, ...inbox.claimed()].reduce(
      (sum, { region }) => sum + freshCount(region, status),
      0,
    );
  }

  /** The state, the unread messages, the senders and who is waiting, as plain data. */
  override snapshot(): ChannelSnapshot {
    const inbox = this.#link.read();
    const status = inbox.status();
    const snapshot: ChannelSnapshot = { ...freshSnapshot(inbox.region, status), senders: [] };
    for (const { region, words } of inbox.claimed()) {
      const { waiters, waitMs, ioWaitMs } = freshSnapshot(region, status);
      snapshot.senders.push({ thread: load(words, OWNER), closed: load(words, CLOSED) === 1 });
      snapshot.waiters = snapshot.waiters.concat(waiters);
      snapshot.waitMs += waitMs;
      snapshot.ioWaitMs += ioWaitMs;
    }
    return snapshot;
  }

  #withFrame<Result>(value: T, use: (frame: Int32Array) => Result): Result {
    return withFrame(value, this.#limit, this.#link.region, use);
  }

  #ownSender(): Sender {
    this.#sender ??= new Sender(this.#link);
    return this.#sender;
  }

  #openSender(): Sender {
    const sender = this.#ownSender();
    if (!sender.isClosed) return sender;
    throw new TypeError(`${this.#link.region.label} cannot send: this sender has closed`);
  }
}

const construct = <T>(region: Region): Channel<T> => new Channel<T>(region);
