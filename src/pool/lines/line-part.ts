// Lines as the calling thread holds them: as a block of bytes or a range of a file, and never as strings.

import type { Part } from "../map/input.js";
import { decode, type LineRun, openRun } from "./line-reader.js";

export class LinePart implements Part {
  readonly count: number;
  readonly bytes: number;
  readonly run: LineRun;
  readonly #onPost: (() => void) | undefined;

  /** `onPost` is called whenever some of the lines go to a thread. */
  constructor(run: LineRun, bytes: number, onPost?: () => void) {
    this.#onPost = onPost;
    this.count = run.count;
    this.bytes = bytes;
    this.run = run;
  }

  /** Both halves keep the whole block, so that only a worker has to find where the second one starts. */
  split(count: number): [Part, Part] {
    const { run } = this;
    const bytes = Math.floor((this.bytes * count) / this.count);
    const rest = { ...run, skip: run.skip + count, count: run.count - count };
    return [
      new LinePart({ ...run, count }, bytes, this.#onPost),
      new LinePart(rest, this.bytes - bytes, this.#onPost),
    ];
  }

  copier(): (position: number) => unknown {
    const [bytes, cursor] = openRun(this.run);
    let next = 0;
    return (position) => {
      for (; next < position; next++) cursor.skipLine();
      next++;
      const line = bytes.subarray(cursor.offset, cursor.skipLine());
      return decode(line, this.run.format.encoding, false);
    };
  }

  toMessage(): ReturnType<Part["toMessage"]> {
    this.#onPost?.();
    return { message: this.run, moved: [] };
  }
}
