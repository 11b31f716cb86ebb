// Writes the frame of a packed value, and collects the parts that bytes cannot carry as
// attachments.

import { attempt } from "../host/modules.js";
import { hasProperties, isOfPlainClass, isUsersInstance, notePlainClass } from "./classes.js";
import {
  AS_BUFFER,
  ATTACHMENT,
  BARE,
  BINARY_TYPES,
  BOXED,
  BUILT_IN,
  OBJECT,
  RESIZABLE,
  SEEN,
  SPARSE,
  VIEW,
} from "./format.js";
import { classNamed, isPlainParent, kindOf } from "./kinds.js";
import { Parts } from "./parts.js";
import { detached, nameOf, Refusal, type Result, tooDeep } from "./refusal.js";
import { isTracking, maxSizeOf } from "./resizable.js";
import { bytesOf, contentsOf, isNodeBuffer, isResizable, spanOf } from "./views.js";
import { elementsOf, type Fields, Walker } from "./walker.js";
import { sizeOf } from "./writer.js";

/**
 * About where `structuredClone` runs out of stack on Node's main thread, which has the smallest.
 */
const MAX_DEPTH = 2000;

export class Packer extends Walker {
  readonly parts = new Parts();
  attachments: unknown[] | undefined;
  /** Whether `scratch` holds a frame that somebody may still read. */
  isFrameHeld = false;
  largeBytes = Infinity;
  moved: ReadonlySet<object> | undefined;
  noAttachments: string | undefined;
  keepsBare = false;
  /**
   * Whether to leave out an error's field that cannot be packed, and not refuse the whole error.
   */
  isLenient = false;

  /** Set while it searches an object that cannot be cloned for the property at fault. */
  private isSeekingFault = false;

  walk(value: unknown): Result {
    try {
      return this.value(value, 0);
    } catch (error) {
      // The caller may have left too little stack for MAX_DEPTH levels.
      if (!/^(Maximum call stack size|too much recursion)/.test(Object(error).message)) throw error;
      return new Refusal("it is nested too deeply for this thread's stack", RangeError);
    }
  }

  protected refuse(value: unknown): Refusal {
    return new Refusal(`it cannot be cloned (${nameOf(value)})`);
  }

  protected override tooLarge(): Refusal {
    return new Refusal(`it does not fit in the capacity of ${this.limit * 4} bytes`, RangeError);
  }

  protected override string(text: string): Result {
    const isLarge = text.length * 2 > this.largeBytes && sizeOf(text) > this.largeBytes;
    return isLarge ? this.attachment(text) : super.string(text);
  }

  protected object(value: object, depth: number): Result {
    const known = this.parts.meet(value);
    if (known >= 0) return this.head(SEEN, known, 0);
    if (this.moved?.has(value)) return this.attachment(value);
    const kind = kindOf(value);
    if (kind === "View") return this.view(value);
    if (kind === "ArrayBuffer") return this.buffer(value);
    if (kind === "SharedArrayBuffer") return this.attachment(value);
    if (kind === "Date") return this.date(value);
    if (kind === "RegExp") return this.regExp(value);
    if (depth === MAX_DEPTH) return tooDeep(MAX_DEPTH);
    if (kind === "Object" && isRecord(value)) {
      const isBare = this.keepsBare && !Object.getPrototypeOf(value);
      return this.record(isBare ? BARE : OBJECT, value as Fields, depth);
    }
    if (kind === "Array") {
      const { length } = value as unknown[];
      const elements = elementsOf(value as unknown[], length);
      return elements
        ? this.elements(value, elements, length, depth)
        : this.sparse(value, length, depth);
    }
    if (kind === "Map") return this.map(value, depth);
    if (kind === "Set") return this.set(value, depth);
    if (kind === "Error") return this.error(value, depth);
    if (kind === "Object" || kind === "Other") return this.unknown(value, kind === "Other", depth);
    return this.boxed(kind, value);
  }

  protected override errorField(
    error: Fields,
    key: string,
    isEnumerable: boolean,
    depth: number,
  ): Result {
    if (!this.isLenient) return super.errorField(error, key, isEnumerable, depth);
    const { at } = this;
    const parts = this.parts.count;
    const attachments = this.attachments?.length ?? 0;
    try {
      if (!super.errorField(error, key, isEnumerable, depth)) return;
    } catch {
      // A field whose getter throws is left out too.
    }
    this.at = at;
    this.parts.truncate(parts);
    this.attachments?.splice(attachments);
    return;
  }

  private attachment(value: unknown): Result {
    if (this.noAttachments !== undefined)
      return new Refusal(`${this.noAttachments} (${nameOf(value)})`);
    this.attachments ??= [];
    return this.head(ATTACHMENT, this.attachments.push(value) - 1, 0);
  }

  private boxed(kind: "Number" | "String" | "Boolean" | "BigInt", box: object): Result {
    const primitive = (globalThis[kind].prototype.valueOf as () => unknown).call(box);
    return this.head(BUILT_IN, BOXED, 0) ?? this.value(primitive, 0);
  }

  private sparse(array: object, length: number, depth: number): Result {
    return (
      this.head(BUILT_IN, SPARSE, 0) ??
      this.number(length) ??
      this.record(OBJECT, array as Fields, depth)
    );
  }

  private buffer(buffer: object): Result {
    const contents = contentsOf(buffer);
    if (!contents) return detached();
    if (contents.length > this.largeBytes) return this.attachment(buffer);
    if (!isResizable(buffer)) return this.binary("ArrayBuffer", contents);
    return (
      this.head(BUILT_IN, RESIZABLE, 0) ?? this.number(maxSizeOf(buffer)) ?? this.bytes(contents)
    );
  }

  private view(view: object): Result {
    const span = spanOf(view);
    if (!span) return detached();
    const { type, buffer, offset, size } = span;
    const isBuffer = isNodeBuffer(view);
    const refusal = isBuffer ? this.head(BUILT_IN, AS_BUFFER, 0) : undefined;
    if (refusal) return refusal;
    if (kindOf(buffer) !== "ArrayBuffer") return this.attachment(view);
    // The rest of the buffer holds other data, such as the other rows of a matrix or Node's pool.
    const isPart = size < new Uint8Array(buffer).length && (isBuffer || !isResizable(buffer));
    if (isPart && !this.moved?.has(buffer)) {
      return size > this.largeBytes
        ? this.attachment(new (classNamed(type))(bytesOf(span).slice().buffer))
        : this.binary(type, bytesOf(span));
    }
    return (
      this.head(BUILT_IN, VIEW, 0) ??
      this.number(BINARY_TYPES.indexOf(type)) ??
      this.object(buffer, 0) ??
      this.number(offset) ??
      this.number(isResizable(buffer) && isTracking(view, span) ? -1 : size)
    );
  }

  /**
   * Only the host can tell one of its own objects, such as a Blob, from an instance of a user's
   * class. So this clones the value and checks what comes out.
   */
  private unknown(value: object, isTagged: boolean, depth: number): Result {
    const fields = value as Fields;
    if (isOfPlainClass(value) || (this.isSeekingFault && hasProperties(value)))
      return this.record(OBJECT, fields, depth);
    if (typeof structuredClone !== "function") {
      return isTagged ? this.refuse(value) : this.record(OBJECT, fields, depth);
    }
    const clone = attempt(() => structuredClone(value));
    if (!clone) return this.seekFault(fields, depth) ?? this.refuse(value);
    const isPlain = kindOf(clone) === "Object" && isPlainParent(Object.getPrototypeOf(clone));
    if (!isPlain) return this.attachment(value);
    notePlainClass(value);
    return this.record(OBJECT, fields, depth);
  }

  /** If one of the properties is why `fields` cannot be cloned, the refusal gives its path. */
  private seekFault(fields: Fields, depth: number): Result {
    const wasSeeking = this.isSeekingFault;
    this.isSeekingFault = true;
    try {
      return this.record(OBJECT, fields, depth);
    } finally {
      this.isSeekingFault = wasSeeking;
    }
  }
}

/** Whether an object with no type tag can be written as its properties. */
const isRecord = (value: object): boolean =>
  isPlainParent(Object.getPrototypeOf(value)) || isUsersInstance(value);
