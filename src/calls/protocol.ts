// What a caller and a service agree on.
//
// A calling thread talks to a service over a connection, which is one pipe for requests and one for
// answers. The caller gets a connection from the service's listener. A connection carries one call
// at a time, and a caller that gives up on a call also gives up the connection, so a late answer
// can never reach another call.

import type { MessagePort } from "node:worker_threads";
import { type Cloned, Latch, type LatchHandle } from "thread-completion";
import { nodeThreads } from "../host/modules.js";
import { uniqueName } from "../host/thread.js";
import { viewOf } from "../memory/handle.js";
import { LISTENER_WORDS, Listener } from "../transport/listener.js";
import type { PipeHandle } from "../transport/pipe.js";

declare const API: unique symbol;

/** What `service.handle` holds and `connect` takes. */
export interface ServiceHandle<Api = unknown> {
  /** Tells a service's handle from other handles. */
  readonly kind: "Service";
  /** Never present at run time. It only carries the type of the functions. */
  readonly [API]?: Api;
  /** @internal A latch that never opens, and fails when the service ends. */
  readonly gate: LatchHandle;
  /** @internal */
  readonly id: string;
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

/** No argument fits a parameter that expects a `Buffer`, since none would arrive as one. */
type Parameter<T> = T extends Buffer
  ? { "a Buffer arrives as a Uint8Array, so declare the parameter as one": never }
  : T;

/** The functions of `Api`, which block and return the awaited result. */
export type Client<Api> = unknown extends Api
  ? Untyped
  : {
      readonly [Name in keyof Api as Api[Name] extends AnyFunction
        ? Exclude<Name, "then" | symbol>
        : never]: Api[Name] extends (...args: infer Args) => infer Result
        ? (...args: { [Index in keyof Args]: Parameter<Args[Index]> }) => Cloned<Awaited<Result>>
        : never;
    };

/** The name comes last, so that the path in a refusal starts with the argument's own index. */
export type Request = [...args: unknown[], name: string];
export type Answer = [outcome: unknown, wasThrown: boolean];

/** A larger request or answer goes by the pipe's port. */
export const CAPACITY = 65_536;

/** What a service sends to a caller to open a connection. */
export interface Opening {
  readonly requests: PipeHandle;
  readonly answers: PipeHandle;
  /** The recipient's ports for the two pipes. It is empty if the pipes use named ports. */
  readonly ports: readonly MessagePort[];
}

export const listenerOf = ({ listener }: ServiceHandle): Listener =>
  new Listener(viewOf(listener, 0, LISTENER_WORDS));

export const portOf = ({ id }: ServiceHandle, clientId: number): string => `${id}:${clientId}`;

export function createHandle(
  name: string | undefined,
  threadId: number | undefined,
): ServiceHandle<never> {
  const gate = new Latch(1, { name, maxWaiters: 1 }).handle;
  return Object.freeze({
    kind: "Service",
    gate,
    id: uniqueName(),
    listener: new SharedArrayBuffer(LISTENER_WORDS * 4),
    threadId,
  });
}

export function checkRuntime(user: string): void {
  if (nodeThreads()) return;
  throw new TypeError(
    `${user} needs Node: Bun and Deno cannot read a port on a thread that is blocked`,
  );
}
