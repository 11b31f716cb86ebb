// The format of a frame, which is a value as bytes. A frame is its own length in words, and then
// one value. A value starts with a word that holds its type tag in the low 4 bits and an argument
// in the other 28. Frames never leave the process, so they use its byte order. A change needs a new
// LAYOUT_VERSION.

import { attempt, builtin } from "../host/modules.js";

/** The argument is the number. */
export const INT = 0;
/** Two words follow. */
export const FLOAT = 1;
/** The argument is an index into CONSTANTS. */
export const CONSTANT = 2;
/** A missing element of an array. */
export const HOLE = 3;
/** Strings of one and of two bytes a character. The argument is how many bytes follow. */
export const LATIN1 = 4;
export const UTF16 = 5;
/** A string of hexadecimal digits follows. The argument is 1 if the bigint is negative. */
export const BIGINT = 6;
/** The argument is how many values follow. */
export const ARRAY = 7;
/** The argument is how many keys follow, each with its value. A BARE object has no prototype. */
export const OBJECT = 8;
export const BARE = 9;
/** A Uint8Array. The argument is how many bytes follow. */
export const BYTES = 10;
/** BYTES follow. The argument is an index into BINARY_TYPES. */
export const BINARY = 11;
/** The argument is one of the five below, which says what follows. */
export const BUILT_IN = 12;
/** Like BYTES, for a Node Buffer. */
export const BUFFER = 15;

/** The date's time follows. */
export const DATE = 0;
/** The source and the flags follow. */
export const REGEXP = 1;
/** The size follows, and then each key with its value. */
export const MAP = 2;
/** The size follows, and then the values. */
export const SET = 3;
/**
 * The name of the error's class follows, then a count and that many arguments for the constructor,
 * and then a count and that many fields. A field is its key, 1 if it is enumerable or else 0, and
 * its value.
 */
export const ERROR = 4;

// The remaining tags occur only in a packed value, and never in a channel's message.

/** An object that came earlier. The argument is how many objects came before that one. */
export const SEEN = 13;
/** The argument is an index into the packed value's attachments. */
export const ATTACHMENT = 14;

// More arguments of BUILT_IN.

/** A boxed primitive, such as `new Number(1)`. The primitive follows. */
export const BOXED = 5;
/** An array with holes or named properties: its length, and then its properties as an OBJECT. */
export const SPARSE = 6;
/** An ArrayBuffer that can change its size: its `maxByteLength`, and its BYTES. */
export const RESIZABLE = 7;
/**
 * A typed array or a DataView: an index into BINARY_TYPES, its buffer, its offset, and its size, or
 * -1 if it tracks the size of its buffer.
 */
export const VIEW = 8;
/** A Node Buffer. The same view follows as a Uint8Array, in any of its forms. */
export const AS_BUFFER = 9;

/** As the size of a string or of BYTES, it says that the real size is in the next word. */
export const LONG = 0xfff_ffff;

export const CONSTANTS = [undefined, null, false, true];

export const BINARY_TYPES = [
  "ArrayBuffer",
  "Int8Array",
  "Uint8ClampedArray",
  "Int16Array",
  "Uint16Array",
  "Int32Array",
  "Uint32Array",
  "Float16Array",
  "Float32Array",
  "Float64Array",
  "BigInt64Array",
  "BigUint64Array",
  "DataView",
  "Uint8Array",
];

/** Copies the words that a frame uses out of scratch memory. */
export const keepFrame = (frame: Int32Array): Int32Array => frame.slice(0, frame[0]);

/** Up to this many bytes, a loop handles a string faster than a call into the host. */
export const SHORT_TEXT = 24;

/** Scratch memory has at least this many words. */
export const MIN_SCRATCH = 256;

/** Scratch memory of more words than this is dropped after its message. */
export const MAX_KEPT = 1_048_576;

/** Memory of this thread's own in which a frame is built or read. */
export class Scratch {
  readonly words: Int32Array;
  readonly bytes: Uint8Array;
  readonly chars: Uint16Array;
  /** Missing where the host has no `Buffer`. */
  readonly text: Buffer | undefined;
  /** One number, as itself and as words. */
  readonly float = new Float64Array(1);
  readonly halves = new Int32Array(this.float.buffer);

  /** Wraps the given words, or allocates at least the given number of words. */
  constructor(source: Int32Array | number) {
    this.words =
      typeof source === "number"
        ? new Int32Array(2 ** (32 - Math.clz32(Math.max(source, MIN_SCRATCH) - 1)))
        : source;
    const { buffer, byteOffset, byteLength } = this.words;
    this.bytes = new Uint8Array(buffer, byteOffset, byteLength);
    this.chars = new Uint16Array(buffer, byteOffset, byteLength / 2);
    this.text = attempt(() => builtin("buffer")?.Buffer.from(buffer, byteOffset, byteLength));
  }
}
