// The types by which a worker's exports tell the pool functions what they take and what they give.

import type { Wrapper } from "./jobs/protocol.js";
import type { Pool } from "./pool.js";

declare const SIGNATURE: unique symbol;
declare const MODULE: unique symbol;

export interface Signature<Kind, Item, Result, Context = undefined> {
  readonly wrapper: Kind;
  readonly item: Item;
  readonly result: Result;
  readonly context: Context;
}

export interface Signed<Kind extends Wrapper, Item, Result, Context = undefined> {
  /** It is never there. It only carries the types, for `PoolFor`. */
  readonly [SIGNATURE]?: Signature<Kind, Item, Result, Context>;
}

type Unsuitable = Signature<never, unknown, never, unknown>;

/** Only `fanOut` can run a function that carries no signature. Its item is the whole task. */
type SignatureOf<Export> = typeof SIGNATURE extends keyof Export
  ? Extract<Export[typeof SIGNATURE], Signature<unknown, unknown, unknown, unknown>>
  : Export extends (task: infer Task) => infer Result
    ? Signature<"party", Task, Awaited<Result>>
    : Signature<undefined, never, never>;

/** `Module` is `unknown` for a pool that is typed only by `Item` and `Result`, or not at all. */
export interface TypedPool<Item, Result, Module> extends Pool<Item, Result> {
  /** It is never there. It only carries the type of the worker's module. */
  readonly [MODULE]?: Module;
}

/**
 * A pool with the types of its worker: `const pool: PoolFor<typeof import("./worker.js")> = new Piscina(…)`.
 * The `name` of each call must then be an export that suits the call, and decides the types of the items,
 * the results and `context`. It also takes the type of one export, and then checks only items and results.
 */
export type PoolFor<Worker> = Worker extends (...args: never[]) => unknown
  ? Pool<SignatureOf<Worker>["item"], SignatureOf<Worker>["result"]>
  : // biome-ignore lint/suspicious/noExplicitAny: the types differ from one call to the next.
    TypedPool<any, any, Worker>;

/** The names of the exports whose signatures are `Wanted`, and which take its item if it has one. */
type Suitable<Module, Wanted> = {
  [Name in keyof Module & string]: SignatureOf<Module[Name]> extends Omit<Wanted, "item">
    ? Wanted[keyof Wanted & "item"] extends SignatureOf<Module[Name]>["item"]
      ? Name
      : never
    : never;
}[keyof Module & string];

/** The signature of one call. If `Name` is wrong, it allows anything, so that the error is about the name. */
export type Called<Item, Result, Module, Name, Wanted> = unknown extends Module
  ? Signature<Wrapper, Item, Result, unknown>
  : Name extends Suitable<Module, Wanted>
    ? SignatureOf<Module[Name]>
    : Unsuitable;

/** Keeps the compiler from inferring `Type` from where this stands. */
type Given<Type> = [Type][Type extends unknown ? 0 : never];

/** The same union. An error message lists its members, where it would otherwise show an alias. */
type Listed<Names> = (Names extends unknown ? [Names] : never)[0];

type NameOption<Name, Names> = {
  name?: (Name extends Names ? Name : Names) | undefined;
} & (Name extends Names ? unknown : { name: Names });

type ContextOption<Context> = undefined extends Context
  ? { context?: Context }
  : { context: Context };

type OptionalIfEmpty<Options> = object extends Options ? [options?: Options] : [options: Options];

/** The options of a call, which may be left out unless it needs a `name` or a `context`. */
export type OptionsOf<Options, Module, Name, Wanted> = unknown extends Module
  ? [options?: Options]
  : OptionalIfEmpty<
      Omit<Options, "name" | "context"> &
        NameOption<Name, Listed<Suitable<Given<Module>, Wanted>>> &
        ("context" extends keyof Options
          ? ContextOption<Called<never, never, Module, Name, Wanted>["context"]>
          : unknown)
    >;
