// Reads typed arrays and DataViews through the built-in getters, which a subclass or an own
// property cannot replace.

/** Where a view's bytes were at one moment. Another thread may since have grown a shared buffer. */
export interface Span {
  /** The name of the view's built-in class. */
  readonly type: string;
  readonly buffer: ArrayBuffer;
  readonly offset: number;
  readonly size: number;
}

/** Returns the getter itself. Calling it is several times faster than using `Reflect.get`. */
const getterOf = (prototype: object, key: PropertyKey): (() => never) =>
  Object.getOwnPropertyDescriptor(prototype, key)?.get as () => never;

const gettersOf = (prototype: object) => ({
  name: getterOf(prototype, Symbol.toStringTag),
  buffer: getterOf(prototype, "buffer"),
  offset: getterOf(prototype, "byteOffset"),
  size: getterOf(prototype, "byteLength"),
});

let typed: ReturnType<typeof gettersOf> | undefined;

/** Returns nothing if the view's buffer is detached, or has shrunk from under it. */
export function spanOf(view: object): Span | undefined {
  typed ??= gettersOf(Object.getPrototypeOf(Int8Array.prototype));
  const name: string | undefined = typed.name.call(view);
  const getters = name ? typed : gettersOf(DataView.prototype);
  try {
    const size = getters.size.call(view);
    // A typed array that has lost its memory looks empty, but its methods throw.
    if (name && size === 0) Int8Array.prototype.at.call(view, 0);
    const buffer = getters.buffer.call(view);
    return { type: name ?? "DataView", buffer, offset: getters.offset.call(view), size };
  } catch {
    return;
  }
}

/** The bytes of a span, as a view whose length cannot change. */
export const bytesOf = ({ buffer, offset, size }: Span): Uint8Array =>
  new Uint8Array(buffer, offset, size);

/** All of an unshared buffer, or nothing if it is detached. */
export function contentsOf(buffer: object): Uint8Array | undefined {
  try {
    return new Uint8Array(buffer as ArrayBuffer);
  } catch {
    return;
  }
}

export const isResizable = (buffer: object): boolean =>
  Reflect.get(ArrayBuffer.prototype, "resizable", buffer) === true;

export const isNodeBuffer = (view: object): boolean =>
  Object(view.constructor).isBuffer?.(view) === true;
