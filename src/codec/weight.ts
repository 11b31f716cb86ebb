// How much memory the attachments of a packed value hold while the value waits for its reader. Pipes and
// maps count this against their limits, so a kind of value that weighed nothing would pile up.

import { isArrayBuffer, isSharedArrayBuffer } from "node:util/types";
import { typeOf } from "../host/types.js";

/** A guess for one of the host's objects, such as a `KeyObject`, whose size cannot be read. */
const HOST_OBJECT_BYTES = 1024;

/**
 * The shared memory and the blobs that have been counted. A thread passes those on without copying them,
 * so only a new one takes more memory. One large table may then go with every value, and weigh nothing.
 */
const counted = /* @__PURE__ */ new WeakSet<object>();

function weighOnce(part: object, bytes: number): number {
  if (counted.has(part)) return 0;
  counted.add(part);
  return bytes;
}

function weighOne(attachment: unknown): number {
  if (typeof attachment === "string") return attachment.length;
  const hasBuffer = ArrayBuffer.isView(attachment) || typeOf(attachment) === "WebAssembly.Memory";
  const part = hasBuffer ? (attachment as ArrayBufferView).buffer : attachment;
  if (isArrayBuffer(part)) return part.byteLength;
  if (isSharedArrayBuffer(part)) return weighOnce(part, part.byteLength);
  const isBlob = /^(Blob|File)$/.test(typeOf(part));
  return HOST_OBJECT_BYTES + (isBlob ? weighOnce(part as Blob, (part as Blob).size) : 0);
}

/** About how many bytes these attachments add to the memory of the process. */
export const weigh = (attachments: readonly unknown[]): number =>
  attachments.reduce<number>((sum, attachment) => sum + weighOne(attachment), 0);
