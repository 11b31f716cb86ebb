type Method = (...args: never[]) => unknown;

/**
 * What arrives as the same type: built-in classes, the host's objects that Node can clone, and
 * handles.
 */
type Intact =
  | Date
  | RegExp
  | Error
  | ArrayBufferLike
  | ArrayBufferView
  | { readonly kind: string; readonly buffer: SharedArrayBuffer }
  // A WebAssembly.Memory, a KeyObject, a Blob and an X509Certificate.
  | { grow: Method; buffer: unknown }
  | { export: Method; equals: Method }
  | { arrayBuffer: Method; slice: Method }
  | { checkHost: Method };

/**
 * The type with which a `T` arrives on another thread. An instance of a class has lost its methods
 * there. An object of this package, such as a `Completion`, arrives as `{ handle }`, which `from`
 * takes.
 */
export type Cloned<T> = T extends Intact | string | number | bigint | boolean
  ? T
  : T extends
        | { readonly handle: infer Handle extends Intact; fail: Method }
        | { readonly handle: infer Handle extends Intact; raise: Method }
    ? { readonly handle: Handle }
    : T extends ReadonlyMap<infer Key, infer Value>
      ? Map<Cloned<Key>, Cloned<Value>>
      : T extends ReadonlySet<infer Value>
        ? Set<Cloned<Value>>
        : T extends (infer Item)[]
          ? Item[] extends T
            ? Cloned<Item>[]
            : { [Index in keyof T]: Cloned<T[Index]> }
          : T extends readonly unknown[]
            ? { [Index in keyof T]: Cloned<T[Index]> }
            : T extends object
              ? {
                  [Key in keyof T as IsMethod<T[Key]> extends true ? never : Key]: Cloned<T[Key]>;
                }
              : T;

/** `any` and `never` do not count as methods. */
type IsMethod<T> = 0 extends 1 & T
  ? false
  : [T] extends [never]
    ? false
    : [T] extends [Method]
      ? true
      : false;
