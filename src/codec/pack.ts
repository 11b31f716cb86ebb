// A packed value is a value on its way to another thread: a frame, and a list of attachments, which
// are the parts that bytes cannot carry. It arrives as `postMessage` would deliver it: an object
// that occurs twice is still one object, cycles survive, and shared memory stays shared.
//
// There are three differences. An error keeps everything that errors.ts lists, a Node Buffer stays a
// Buffer, and a view of a part of an unshared buffer of fixed size carries only its own bytes.

import { MAX_KEPT, MIN_SCRATCH, Scratch } from "./format.js";
import { Packer } from "./packer.js";
import { Unpacker } from "./unpacker.js";

export interface PackedValue {
  /**
   * `frame[0]` is its length in words; the array may be longer. Nothing overwrites it, whatever
   * is packed later, unless its holder gives it up with `recycle`.
   */
  frame: Int32Array;
  /** The parts that bytes cannot carry, each once. Send the whole array in one structured clone. */
  attachments: unknown[];
}

export interface PackOptions {
  /** Starts a refusal's message, as in 'SharedValue "setup" cannot hold'. */
  subject: string;
  /** The most words in the frame. By default, and at most, just under 2 GiB of them. */
  limit?: number | undefined;
  /**
   * Strings and unshared ArrayBuffers of more bytes than this become attachments, and are not
   * copied into the frame.
   */
  largeBytes?: number | undefined;
  /** The objects that the caller will move to the other thread. Each becomes an attachment, whole. */
  moved?: readonly object[] | undefined;
  /** Refuses whatever would go into `attachments`, with this as the reason. */
  noAttachments?: string | undefined;
  /** Whether an object that has no prototype arrives with none. By default it arrives as a plain object. */
  keepsBare?: boolean | undefined;
}

/** Keeps every offset in bytes within 31 bits. */
const MAX_WORDS = 0x1fff_ffff;

// Each is taken out while in use, since a getter or a hook may pack or unpack a value of its own.
let sparePacker: Packer | undefined;
let spareUnpacker: Unpacker | undefined;

function write(value: unknown, options: PackOptions, isLenient: boolean): PackedValue {
  const packer = sparePacker ?? new Packer();
  sparePacker = undefined;
  if (packer.isFrameHeld) packer.scratch = new Scratch(0);
  packer.at = 1;
  packer.limit = Math.min(options.limit ?? MAX_WORDS, MAX_WORDS);
  packer.largeBytes = options.largeBytes ?? Infinity;
  packer.moved = options.moved?.length ? new Set(options.moved) : undefined;
  packer.noAttachments = options.noAttachments;
  packer.keepsBare = options.keepsBare === true;
  packer.isLenient = isLenient;
  const refusal = packer.walk(value);
  const packed = { frame: packer.scratch.words, attachments: packer.attachments ?? [] };
  packed.frame[0] = packer.at;
  packer.attachments = packer.moved = undefined;
  packer.parts.truncate(0);
  const isTooLargeToKeep = packed.frame.length > MAX_KEPT;
  if (isTooLargeToKeep) packer.scratch = new Scratch(0);
  packer.isFrameHeld = !refusal && !isTooLargeToKeep;
  sparePacker = packer;
  if (refusal) throw refusal.toError(options.subject);
  return packed;
}

/**
 * Gives up a frame that will not be read again, so that the next value can be packed into the same
 * memory. A frame that is never recycled costs an allocation, and does no other harm.
 */
export function recycle(frame: Int32Array): void {
  if (sparePacker?.scratch.words === frame) sparePacker.isFrameHeld = false;
}

/** @throws TypeError or RangeError with the path of what is refused, or what a getter throws. */
export const pack = (value: unknown, options: PackOptions): PackedValue =>
  write(value, options, false);

/**
 * Packs a thrown value, and never throws. Fields of an error that cannot be packed are left out.
 * Any other value that cannot be packed is replaced by the error that says why. If `limit` is too
 * small even for that error, `undefined` is packed.
 */
export function packThrown(thrown: unknown, options: PackOptions): PackedValue {
  let value = thrown;
  for (let tries = 0; tries < 2; tries++) {
    try {
      return write(value, options, true);
    } catch (error) {
      value = error;
    }
  }
  return pack(undefined, { subject: options.subject });
}

/**
 * The value of the frame that starts at word `start` of `frame`, which must not be shared memory.
 */
export function unpack(frame: Int32Array, attachments: readonly unknown[], start = 0): unknown {
  const unpacker = spareUnpacker ?? new Unpacker();
  spareUnpacker = undefined;
  const own = unpacker.scratch;
  const length = frame[start] as number;
  // A short frame is quicker to copy than to make views of.
  if (length > MIN_SCRATCH) unpacker.scratch = new Scratch(frame.subarray(start, start + length));
  else for (let at = 0; at < length; at++) own.words[at] = frame[start + at] as number;
  const value = unpacker.read(attachments);
  unpacker.scratch = own;
  spareUnpacker = unpacker;
  return value;
}
