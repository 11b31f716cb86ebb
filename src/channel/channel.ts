import { encode } from "../codec/encode.js";
import { load } from "../host/atomics.js";
import { countdownRule } from "../latch/countdown.js";
import type { Handle, HandleSource } from "../memory/handle.js";
import { OWNER } from "../memory/layout.js";
import { errorFor, resultOf, settling } from "../object/outcome.js";
import { attach, freshCount, freshSnapshot, OWN, Shared } from "../object/shared.js";
import {
  type AsyncWaitOptions,
  configure,
  type Endings,
  type WaitOptions,
  type WaitResult,
} from "../object/wait-options.js";
import { isBusy } from "../queue/table.js";
import { runAsync } from "../wait/async.js";
import type { Snapshot } from "../wait/diagnosis.js";
import { catchUp } from "../wait/lane.js";
import { END, type Outcome } from "../wait/rule.js";
import { Wait } from "../wait/wait.js";
import { type ChannelOptions, checkRings, createChannel } from "./create.js";
import { Inbox } from "./inbox.js";
import { iterate } from "./iterator.js";
import { Sender } from "./sender.js";
import { catchUpAll, ReceiveWait } from "./waits.js";

declare const MESSAGE: unique symbol;

/** What `channel.handle` holds and `Channel.from` takes. */
export interface ChannelHandle<T = unknown> extends Handle<"Channel"> {
  /** Never there: it carries the type of the messages. */
  readonly [MESSAGE]?: T;
}

/** A receive that took a message. */
interface Taken<T> {
  /** How the receive ended. */
  status: "ok";
  /** The message, which is the receiver's own copy. */
  value: T;
}

/** A receive that took none. */
interface NotTaken<Status> {
  /** How the receive ended. */
  status: Status;
  /** Never there. */
  value?: undefined;
}

/** What a receive can return, given the types of its `timeout` and `interrupt`. */
export type ReceiveResult<T, Timeout = number, Stop = object> =
  Taken<T> | NotTaken<"closed" | Exclude<WaitResult<Timeout, Stop>, "ok">>;

/** A channel's `snapshot()`. Its `waiters` are the receivers, and then the senders that lack room. */
export interface ChannelSnapshot extends Snapshot {
  /** Each instance that has sent or closed: its thread, and whether it has closed. */
  senders: { thread: number; closed: boolean }[];
}

function resultFrom(wait: ReceiveWait, status: string): never {
  const { value } = wait;
  wait.value = undefined;
  if (status !== "ok") return { status } as never;
  return (value === END ? { status: "closed" } : { status, value }) as never;
}

/**
 * A bounded queue of plain data between threads. Each message is received once and whole, each
 * sender's in the order sent, and any thread may be terminated at any moment.
 */
export class Channel<T = unknown> extends Shared<"Channel"> {
  declare readonly handle: ChannelHandle<T>;
  readonly #wait = this[OWN]() as ReceiveWait;
  readonly #inbox = this.#wait.rule;
  /** The settings of a send that has no options. */
  readonly #plain = new Wait(this.#inbox.region, this.#inbox);
  #sender: Sender | undefined;

  /** Makes an open, empty channel, with all the memory that it will ever use. */
  constructor(options?: ChannelOptions) {
    super(
      () => createChannel(options),
      (region) => new ReceiveWait(region, new Inbox(region)),
    );
    checkRings(this.#inbox.region);
  }

  /** Attaches to the channel behind a handle or a posted instance, and changes nothing in it. */
  static from<T = unknown>(source: HandleSource<ChannelHandle<T>>): Channel<T> {
    return attach(source, "Channel", construct<T>);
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
    const settings = this.#settingsFor(options, false);
    const frame = this.#encode(value);
    const sender = this.#openSender();
    const outcome = this.#offer(sender, frame) ?? sender.block(frame, settings);
    return resultOf(this.#wait, outcome) as WaitResult<Timeout, Stop>;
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
      const settings = this.#settingsFor(options, true);
      const signal = options?.signal;
      const frame = this.#encode(value);
      if (signal?.aborted) throw signal.reason;
      const sender = this.#openSender();
      const done = settling(this.#wait, signal, resolve as () => void, reject);
      const outcome = this.#offer(sender, frame);
      if (outcome) done(outcome);
      else sender.queue(frame, settings, signal, done);
    });
  }

  /** Like `send`, but returns false where that would wait. */
  trySend(value: T): boolean {
    const frame = this.#encode(value);
    const outcome = this.#offer(this.#openSender(), frame);
    return outcome !== undefined && resultOf(this.#wait, outcome) === "ok";
  }

  /**
   * Says that this sender is finished, once its async sends have settled. When all `senders` have
   * closed and their messages are taken, receivers get "closed". A repeat does nothing.
   *
   * @throws RangeError if this would be one sender too many.
   */
  close(): void {
    this.#sender ??= new Sender(this.#inbox);
    this.#sender.close();
    catchUp(this.#inbox.region);
  }

  /**
   * Makes senders throw `CompletionFailedError` at once, and receivers after the messages already
   * sent. Returns false, and does nothing, if it has failed before or every sender has closed.
   */
  override fail(reason?: unknown): boolean {
    const failed = super.fail(reason);
    catchUpAll(this.#inbox);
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
    const wait = this.#wait;
    configure(wait, options, false);
    return resultFrom(wait, resultOf(wait, wait.run()));
  }

  /** Like `receive`, without blocking. Every error is a rejection. */
  receiveAsync<Timeout = undefined, Stop = undefined>(
    options?: AsyncWaitOptions & Endings<Timeout, Stop>,
  ): Promise<ReceiveResult<T, Timeout, Stop>> {
    return new Promise((resolve, reject) => {
      const wait = new ReceiveWait(this.#inbox.region, this.#inbox);
      configure(wait, options, true);
      const signal = options?.signal;
      if (signal?.aborted) throw signal.reason;
      const deliver = (outcome: Outcome): void => resolve(resultFrom(wait, outcome));
      runAsync(wait, signal, settling(wait, signal, deliver, reject));
    });
  }

  /** Like `receive`, but gives "empty" where that would wait. */
  tryReceive(): Taken<T> | NotTaken<"closed" | "empty"> {
    const wait = this.#wait;
    catchUp(wait.region);
    const verdict = wait.lookAsNewcomer();
    if (verdict === "failed") throw errorFor(wait, verdict);
    return resultFrom(wait, verdict === "ok" ? verdict : "empty");
  }

  /** Every message until the channel is closed. It blocks while there is none. */
  [Symbol.iterator](): IterableIterator<T> {
    const wait = this.#wait;
    // No generator, which the engine would not inline into the caller's loop.
    const iterator: IterableIterator<T> = {
      next() {
        configure(wait, undefined, false);
        resultOf(wait, wait.run());
        const { value } = wait;
        wait.value = undefined;
        return value === END
          ? { done: true, value: undefined }
          : { done: false, value: value as T };
      },
      [Symbol.iterator]: () => iterator,
    };
    return iterator;
  }

  /** Every message until the channel is closed. It lets timers and I/O run, even under a flood. */
  [Symbol.asyncIterator](): AsyncIterableIterator<T> {
    configure(this.#plain, undefined, true);
    return iterate((resolve, reject) => {
      const wait = new ReceiveWait(this.#inbox.region, this.#inbox);
      return runAsync(wait, undefined, (outcome) => {
        const error = errorFor(wait, outcome);
        if (error) reject(error);
        else resolve(outcome === "ok" ? wait.value : END);
      });
    });
  }

  /** How many sends and receives are waiting, over all threads. */
  override get waiting(): number {
    return this.#tables().reduce((sum, wait) => sum + freshCount(wait), 0);
  }

  /** The state, the unread messages, the senders and who is waiting, as plain data. */
  override snapshot(): ChannelSnapshot {
    const [own, ...rings] = this.#tables() as [Wait, ...Wait[]];
    const snapshot: ChannelSnapshot = { ...freshSnapshot(own), senders: [] };
    for (const ring of rings) {
      const { waiters, waitMs, ioWaitMs } = freshSnapshot(ring);
      const owner = load(ring.words, OWNER);
      snapshot.senders.push({ thread: owner >> 1, closed: (owner & 1) === 1 });
      snapshot.waiters = snapshot.waiters.concat(waiters);
      snapshot.waitMs += waitMs;
      snapshot.ioWaitMs += ioWaitMs;
    }
    return snapshot;
  }

  /** A wait on each table, by which to read it. */
  #tables(): Wait[] {
    const status = countdownRule.status(this.#wait.words);
    const rule = { ...countdownRule, status: () => status };
    return [this.#wait, ...this.#inbox.claimed().map(({ region }) => new Wait(region, rule))];
  }

  #settingsFor(options: AsyncWaitOptions | undefined, async: boolean): Wait {
    const settings =
      options === undefined ? this.#plain : new Wait(this.#inbox.region, this.#inbox);
    configure(settings, options, async);
    return settings;
  }

  #encode(value: T): Int32Array {
    return encode(value, this.#inbox.limit, this.#inbox.region);
  }

  #openSender(): Sender {
    this.#sender ??= new Sender(this.#inbox);
    if (this.#sender.isClosed) {
      throw new TypeError(`${this.#inbox.region.label} cannot send: this sender has closed`);
    }
    return this.#sender;
  }

  #offer(sender: Sender, frame: Int32Array): Outcome | undefined {
    const { region } = this.#inbox;
    const outcome = sender.offer(frame);
    if (isBusy(region.words)) catchUp(region);
    return outcome;
  }
}

const construct = <T>(): Channel<T> => new Channel<T>();
