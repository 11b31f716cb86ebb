// What a caller and a service agree on.
//
// A calling thread talks to a service over a connection, which is one pipe for requests and one for
// answers. The caller gets a connection from the service's listener. A connection carries one call
// at a time, and a caller that gives up on a call also gives up the connection, so a late answer
// can never reach another call.
//
// A change here needs a new LAYOUT_VERSION. A caller then refuses the gate of another version.

import { viewOf } from "../core/memory/handle.js";
import { LISTENER_WORDS, Listener } from "../core/transport/listener.js";
import { LIVENESS_WORDS } from "../core/transport/liveness.js";
import { builtin, nodeThreads } from "../host/modules.js";
import { uniqueName } from "../host/thread.js";
import { type Channel, type Cloned, Latch, type LatchHandle } from "../primitives/public.js";
import type { PipeHandle } from "./pipe.js";
import type { SharedPort } from "./shared-port.js";

declare const API: unique symbol;

/** What all the services of one thread share. */
interface Host {
  readonly name: string;
  /** One word, from which calling threads draw their client ids. */
  readonly lastClientId: SharedArrayBuffer;
  /** The words by which callers probe whether the thread has ended. */
  readonly liveness: SharedArrayBuffer;
}

/** What `service.handle` holds and `connect` takes. */
export interface ServiceHandle<Api = unknown> {
  /** Tells a service's handle from other handles. */
  readonly kind: "Service";
  /** Never present at run time. It only carries the type of the functions. */
  readonly [API]?: Api;
  /** @internal A latch that never opens, and fails when the service ends. */
  readonly gate: LatchHandle;
  /** @internal */
  readonly serviceId: string;
  /** @internal */
  readonly host: Host;
  /** @internal */
  readonly listener: SharedArrayBuffer;
  /** @internal The thread that serves, if that is known. */
  readonly threadId: number | undefined;
}

/** A service, posted or not, or its handle. */
export type ServiceSource<Api = unknown> =
  ServiceHandle<Api> | { readonly handle: ServiceHandle<Api> };

/** What a client offers where no type is given. */
// biome-ignore lint/suspicious/noExplicitAny: nothing is known of these functions.
type Untyped = Record<string, (...args: any[]) => any>;

type AnyFunction = (...args: never[]) => unknown;

/** The functions of `Api`, which block and return the awaited result. */
export type Client<Api> = unknown extends Api
  ? Untyped
  : {
      readonly [Name in keyof Api as Api[Name] extends AnyFunction
        ? Exclude<Name, "then" | symbol>
        : never]: Api[Name] extends (...args: infer Args) => infer Result
        ? (...args: Args) => Cloned<Awaited<Result>>
        : never;
    };

/** The name comes last, so that the path in a refusal starts with the argument's own index. */
export type Request = [...args: unknown[], name: string];
export type Answer = [outcome: unknown, wasThrown: boolean];

/** A larger request or answer goes by the pipe's port, which costs more to use but makes fewer copies. */
export const CAPACITY = 32_768;

/** What a service sends to a caller to open a connection. */
export interface Opening {
  readonly requests: PipeHandle;
  readonly answers: PipeHandle;
}

/** How a calling thread reaches a serving thread, and the id that it is known by there. */
export interface Route {
  readonly clientId: number;
  readonly port: SharedPort;
}

export const hasFailed = (object: Latch | Channel<Uint8Array>): boolean =>
  object.snapshot().state === "failed";

/** Fails a pipe's channel. Encoding a reason is slow, and the other end has often failed it first. */
export function giveUp(channel: Channel<Uint8Array>, reason?: unknown): void {
  if (!hasFailed(channel)) channel.fail(reason);
}

export const listenerOf = ({ listener }: ServiceHandle): Listener =>
  new Listener(viewOf(listener, 0, LISTENER_WORDS));

export const livenessOf = ({ host }: ServiceHandle): Int32Array =>
  viewOf(host.liveness, 0, LIVENESS_WORDS);

let ownHost: Host | undefined;

export function createHandle(
  name: string | undefined,
  threadId: number | undefined,
): ServiceHandle<never> {
  const gate = new Latch(1, { name, maxWaiters: 1 }).handle;
  ownHost ??= {
    name: uniqueName(),
    lastClientId: new SharedArrayBuffer(4),
    liveness: new SharedArrayBuffer(LIVENESS_WORDS * 4),
  };
  return Object.freeze({
    kind: "Service",
    gate,
    serviceId: uniqueName(),
    host: ownHost,
    listener: new SharedArrayBuffer(LISTENER_WORDS * 4),
    threadId,
  });
}

export function checkNodeVersion(user: string): void {
  if (builtin("worker_threads")) return;
  throw new TypeError(
    `${user} needs process.getBuiltinModule, which Node has from 20.16 and from 22.3; ` +
      `this is ${process.version}`,
  );
}

/** `serve` and `connect` find each other through named ports. */
export function checkRuntime(user: string): void {
  checkNodeVersion(user);
  if (nodeThreads()) return;
  throw new TypeError(
    `${user} needs Node: on Bun and Deno, a thread that is blocked cannot read a BroadcastChannel`,
  );
}
