// What a caller and a service agree on.
//
// A calling thread talks to a service over a line: a pipe for its requests and one for the answers. It
// posts the line, with its first request, to the service's door, which is a port that any thread can reach
// by name. A line carries one call at a time, and a caller that gives up on a call gives up the line, so an
// answer can only reach its own call.

import type { MessagePort } from "node:worker_threads";
import { type Cloned, Latch, type LatchHandle } from "thread-completion";
import type { Parcel } from "../../../codec/parcel.js";
import { nodeThreads } from "../../../host/modules.js";
import { uniqueName } from "../../../host/thread.js";
import type { PipeHandle } from "../../pipe.js";

declare const API: unique symbol;

/** What `service.handle` holds and `connect` takes. */
export interface ServiceHandle<Api = unknown> {
  /** Tells it from the handles of other things. */
  readonly kind: "Service";
  /** Never there: it carries the type of the functions. */
  readonly [API]?: Api;
  /** @internal It never opens, and fails when the service ends. */
  readonly gate: LatchHandle;
  /** @internal */
  readonly door: string;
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

/** What is posted to a door. */
export interface Opening {
  readonly requests: PipeHandle;
  readonly answers: PipeHandle;
  readonly first: Parcel;
  /** The service's ends of the two pipes' ports, if the door is one that can move them. */
  readonly ports: readonly MessagePort[];
}

export function createHandle(
  name: string | undefined,
  threadId: number | undefined,
): ServiceHandle<never> {
  const gate = new Latch(1, { name, maxWaiters: 1 }).handle;
  return Object.freeze({ kind: "Service", gate, door: uniqueName(), threadId });
}

export function checkRuntime(user: string): void {
  if (nodeThreads()) return;
  throw new TypeError(
    `${user} needs Node: Bun and Deno cannot read a port on a thread that is blocked`,
  );
}
