// Views on resizable buffers. Such a view may track the buffer's length, but no property says so.
// The only way to find out is to resize the buffer for a moment.

import { classNamed } from "./kinds.js";
import { type Span, spanOf } from "./views.js";

export const unitOf = (type: string): number => classNamed(type).BYTES_PER_ELEMENT ?? 1;

export const maxSizeOf = (buffer: object): number =>
  Reflect.get(ArrayBuffer.prototype, "maxByteLength", buffer);

/** Runs `action` while `buffer` has another size. Nothing else can run, so nothing else sees it. */
function whileResized<Result>(buffer: ArrayBuffer, size: number, action: () => Result): Result {
  const contents = new Uint8Array(buffer);
  const before = contents.length;
  const tail = contents.slice(size);
  ArrayBuffer.prototype.resize.call(buffer, size);
  try {
    return action();
  } finally {
    ArrayBuffer.prototype.resize.call(buffer, before);
    contents.set(tail, before - tail.length);
  }
}

/** Whether a view on a resizable buffer changes its length when the buffer does. */
export function isTracking(view: object, { type, buffer, offset, size }: Span): boolean {
  const end = offset + size;
  const longer = end + unitOf(type);
  if (longer <= new Uint8Array(buffer).length) return false;
  const canGrow = longer <= maxSizeOf(buffer);
  if (!canGrow && size === 0) return false;
  const probed = whileResized(buffer, canGrow ? longer : end - unitOf(type), () => spanOf(view));
  return probed !== undefined && probed.size !== size;
}

export function trackingView(type: string, buffer: ArrayBuffer, offset: number): object {
  // Node 20 can make a tracking view only while the buffer's length is a whole number of elements.
  const whole = buffer.byteLength - (buffer.byteLength % unitOf(type));
  return whileResized(buffer, whole, () => new (classNamed(type))(buffer, offset));
}
