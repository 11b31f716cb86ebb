// Encodes a channel's message as a frame. It refuses any value that would arrive with parts missing
// or as a different type.

import { ARRAY, BARE, BUFFER, HOLE, MAX_KEPT, OBJECT } from "./format.js";
import { classNamed, isPlainParent, type Kind, kindOf } from "./kinds.js";
import { detached, nameOf, Refusal, type Result, stepTo, tooDeep } from "./refusal.js";
import { bytesOf, contentsOf, isNodeBuffer, isResizable, spanOf } from "./views.js";
import { elementsOf, type Fields, Walker } from "./walker.js";

const MAX_DEPTH = 512;

/** Whether `value` is of the built-in class `name` itself, in any realm, and not of a subclass. */
function isExactly(name: string, value: object): boolean {
  const parent = Object.getPrototypeOf(value);
  if (parent === classNamed(name).prototype) return true;
  // Above a built-in's prototype is `Object.prototype`, or the prototype that typed arrays share.
  const above = parent && Object.getPrototypeOf(parent);
  return !!above && isPlainParent(name.endsWith("Array") ? Object.getPrototypeOf(above) : above);
}

class Encoder extends Walker {
  /** The containers that are being written, by depth. */
  private readonly ancestors: (object | undefined)[] = [];

  protected refuse(value: unknown): Refusal {
    const name = nameOf(value);
    return new Refusal(`it is not plain data (${name === "Object" ? "it has a prototype" : name})`);
  }

  protected object(value: object, depth: number): Result {
    const kind = kindOf(value);
    if (kind === "View") return this.view(value);
    if (kind === "ArrayBuffer") return this.buffer(value);
    if (kind === "Date") return this.checkBuiltIn(kind, value) ?? this.date(value);
    if (kind === "RegExp") return this.checkBuiltIn(kind, value) ?? this.regExp(value);
    const { ancestors } = this;
    for (let level = 0; level < depth; level++) {
      if (ancestors[level] === value) return new Refusal("it is a cycle back to", TypeError, value);
    }
    if (depth === MAX_DEPTH) return tooDeep(MAX_DEPTH);
    ancestors[depth] = value;
    const refusal = this.container(kind, value, depth);
    ancestors[depth] = undefined;
    return refusal;
  }

  private container(kind: Kind, value: object, depth: number): Result {
    if (kind === "Map") return this.checkBuiltIn(kind, value) ?? this.map(value, depth);
    if (kind === "Set") return this.checkBuiltIn(kind, value) ?? this.set(value, depth);
    if (kind === "Error") return this.error(value, depth);
    const parent = Object.getPrototypeOf(value);
    if (kind === "Array" && Array.isArray(parent)) {
      return this.checkSymbols(value) ?? this.array(value as unknown[], depth);
    }
    if (kind !== "Object" || !isPlainParent(parent)) return this.refuse(value);
    return this.checkSymbols(value) ?? this.record(parent ? OBJECT : BARE, value as Fields, depth);
  }

  private checkSymbols(value: object): Result {
    const symbols = Object.getOwnPropertySymbols(value);
    const symbol = symbols.length > 0 && symbols.find(Object.prototype.propertyIsEnumerable, value);
    return symbol ? new Refusal("its key is a symbol").within(value, stepTo(symbol)) : undefined;
  }

  /** Refuses a subclass, or a built-in with added properties, since neither would arrive intact. */
  private checkBuiltIn(kind: Kind, value: object): Result {
    if (!isExactly(kind, value)) return this.refuse(value);
    const [key] = Object.keys(value);
    if (key === undefined) return this.checkSymbols(value);
    return new Refusal(`a ${kind} cannot carry properties`).within(value, stepTo(key));
  }

  private array(array: unknown[], depth: number): Result {
    const { length } = array;
    if (this.at + length >= this.limit) return this.tooLarge();
    const elements = elementsOf(array, length);
    return elements
      ? this.elements(array, elements, length, depth)
      : this.sparse(array, length, depth);
  }

  private sparse(array: unknown[], length: number, depth: number): Result {
    const named = Object.keys(array).find(
      (key) => `${Number(key) >>> 0}` !== key || Number(key) >= length,
    );
    if (named !== undefined) {
      return new Refusal("an array can only carry its elements").within(array, stepTo(named));
    }
    let refusal = this.head(ARRAY, length, length);
    for (let index = 0; !refusal && index < length; index++) {
      refusal = index in array ? this.value(array[index], depth + 1) : this.head(HOLE, 0, 0);
      refusal?.within(array, stepTo(index));
    }
    return refusal;
  }

  private view(view: object): Result {
    const span = spanOf(view);
    if (!span) return detached();
    if (isExactly(span.type, view)) return this.binary(span.type, bytesOf(span));
    // Node's Buffer is the only subclass that is accepted.
    return isNodeBuffer(view) ? this.bytes(bytesOf(span), BUFFER) : this.refuse(view);
  }

  private buffer(buffer: object): Result {
    if (!isExactly("ArrayBuffer", buffer)) return this.refuse(buffer);
    if (isResizable(buffer)) return new Refusal("it is resizable; send a view of it");
    const contents = contentsOf(buffer);
    return contents ? this.binary("ArrayBuffer", contents) : detached();
  }
}

/** The encoder is taken out while in use, since a getter or a promise hook may also send. */
let spare: Encoder | undefined;

/**
 * Calls `use` with an array that starts with the frame of `value`, and is valid until `use`
 * returns. The frame has at most `limit` words, and `limit` must be even.
 */
export function withFrame<Used>(
  value: unknown,
  limit: number,
  owner: { label: string },
  use: (frame: Int32Array) => Used,
): Used {
  const encoder = spare ?? new Encoder();
  spare = undefined;
  encoder.at = 1;
  encoder.limit = limit;
  const refusal = encoder.value(value, 0);
  if (refusal) throw refusal.toError(`${owner.label} cannot send`);
  const { words } = encoder.scratch;
  words[0] = (encoder.at + 1) & ~1;
  const result = use(words);
  if (words.length <= MAX_KEPT) spare = encoder;
  return result;
}
