// Reads what a `Packer` wrote. It numbers objects in the same order as the packer did.

import { AS_BUFFER, BINARY_TYPES, BOXED, RESIZABLE, SEEN, SPARSE, VIEW } from "./format.js";
import { classNamed } from "./kinds.js";
import { Reader } from "./reader.js";
import { trackingView, unitOf } from "./resizable.js";

export class Unpacker extends Reader {
  private parts: unknown[] = [];
  private attachments: readonly unknown[] = [];

  /** Reads the frame in `scratch`, and keeps no reference to the value afterwards. */
  read(attachments: readonly unknown[]): unknown {
    const none = this.attachments;
    this.at = 1;
    this.attachments = attachments;
    const value = this.value();
    this.attachments = none;
    if (this.parts.length > 0) this.parts = [];
    return value;
  }

  protected override made<Part>(part: Part): Part {
    this.parts.push(part);
    return part;
  }

  protected override reference(tag: number, index: number): unknown {
    if (tag === SEEN) return this.parts[index];
    const attachment = this.attachments[index];
    return typeof attachment === "string" ? attachment : this.made(attachment);
  }

  protected override builtIn(type: number): object {
    if (type === BOXED) return this.made(Object(this.value()));
    if (type === AS_BUFFER) return this.asBuffer(this.value() as object);
    if (type === SPARSE) return this.sparse(this.value() as number);
    if (type === RESIZABLE) return this.resizable(this.value() as number);
    return type === VIEW ? this.view() : super.builtIn(type);
  }

  private sparse(length: number): object {
    const array = this.made<unknown[]>([]);
    this.record(array as never, (this.scratch.words[this.at++] as number) >>> 4);
    // Set last, so that a long array with few elements is never allocated in full.
    array.length = Math.max(array.length, length);
    return array;
  }

  private resizable(maxByteLength: number): object {
    const bytes = this.nextBytes();
    const buffer = new ArrayBuffer(bytes.length, { maxByteLength });
    new Uint8Array(buffer).set(bytes);
    return this.made(buffer);
  }

  private view(): object {
    // The packer numbered the view before its buffer, but the view can only be made after it.
    const index = this.parts.push(undefined) - 1;
    const type = BINARY_TYPES[this.value() as number] as string;
    const buffer = this.value() as ArrayBuffer;
    const offset = this.value() as number;
    const size = this.value() as number;
    const view =
      size < 0
        ? trackingView(type, buffer, offset)
        : new (classNamed(type))(buffer, offset, size / unitOf(type));
    this.parts[index] = view;
    return view;
  }
}
