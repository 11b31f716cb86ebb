// The input of a map whose items are any values that can be cloned.

import { isArrayBuffer } from "node:util/types";
import { type AnyIterable, Source, type Step } from "../../host/source.js";
import { LARGE_BYTES, packParcel, partsToMove, takeOver } from "../parcel.js";
import type { Input, InputOwner, Part } from "./input.js";
import { ListReader, ListWriter, splitList, type ValueList } from "./value-list.js";

class ValuePart implements Part {
  readonly count: number;
  readonly bytes: number;
  readonly isAlone: boolean;
  readonly #list: ValueList;
  #isMoved = false;

  constructor(list: ValueList, isAlone = false) {
    this.count = list.entries.length;
    this.bytes = list.bytes;
    this.isAlone = isAlone;
    this.#list = list;
  }

  split(count: number): [Part, Part] {
    const [first, others] = splitList(this.#list, count);
    return [new ValuePart(first), new ValuePart(others)];
  }

  copier(): (position: number) => unknown {
    const reader = new ListReader(this.#list);
    return (position) => {
      while (reader.position < position) reader.skip();
      return this.#isMoved ? undefined : reader.read();
    };
  }

  /** Only an item that is alone is moved, since a job may stop before it comes to any later one. */
  toMessage(keepsCopy: boolean): ReturnType<Part["toMessage"]> {
    const [first] = this.#list.entries;
    const moved =
      this.isAlone && typeof first === "object" ? partsToMove(first.moved, keepsCopy) : [];
    this.#isMoved = moved.length > 0;
    // The frames may be a view, and posting a view would copy the whole of its buffer.
    return { message: { ...this.#list, frames: this.#list.frames.slice() }, moved };
  }
}

export class ValueInput implements Input {
  readonly gatherMs = 0;
  readonly #source: Source;
  readonly #owner: InputOwner;
  readonly #subject: string;
  readonly #writer = new ListWriter();

  /** `user` names the function, for errors. */
  constructor(source: AnyIterable, owner: InputOwner, user: string) {
    this.#source = new Source(source);
    this.#owner = owner;
    this.#subject = `${user} cannot send`;
  }

  get gathered(): number {
    return this.#writer.count;
  }

  read(): boolean | Promise<boolean> {
    const step = this.#source.next();
    return step instanceof Promise ? step.then(this.#take) : this.#take(step);
  }

  flush(isAlone = false): void {
    if (this.gathered > 0) this.#owner.add(new ValuePart(this.#writer.seal(), isAlone));
  }

  close(): Promise<void> {
    return this.#source.close();
  }

  readonly #take = ({ done, value }: Step): boolean => {
    if (done) return false;
    try {
      if (typeof value === "string") this.#writer.add(value);
      else this.#addPacked(value);
      if (this.#writer.bytes >= LARGE_BYTES) this.flush();
    } catch (error) {
      this.flush();
      this.#owner.refuse(value, error);
    }
    return true;
  };

  #addPacked(value: unknown): void {
    const parcel = takeOver(packParcel(value, this.#subject));
    // A large buffer is worth moving, and something like a port cannot be copied at all.
    const isAlone = parcel.moved.some(
      (one) => !isArrayBuffer(one) || one.byteLength >= LARGE_BYTES,
    );
    if (isAlone) this.flush();
    this.#writer.add(parcel);
    if (isAlone) this.flush(true);
  }
}
