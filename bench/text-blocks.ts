import { closeSync, openSync, readSync } from "node:fs";

/**
 * Reads the whole lines that start between `from` and `to`, about `bytes` at a time. It is the quickest
 * way that we know to do that by hand, and takes for granted that the lines are short and end in "\n".
 */
export function* textBlocks(
  file: string,
  bytes = 1 << 16,
  from = 0,
  to = Infinity,
): Generator<string> {
  const [descriptor, buffer] = [openSync(file, "r"), Buffer.allocUnsafeSlow(bytes)];
  const readAt = (at: number) => buffer.subarray(0, readSync(descriptor, buffer, 0, bytes, at));
  for (let at = from && from + readAt(from - 1).indexOf(10); at < to; ) {
    const block = readAt(at);
    if (block.length === 0) break;
    const end = 1 + block.indexOf(10, to - at - 1) || 1 + block.lastIndexOf(10);
    yield block.toString("utf8", 0, end);
    at += end;
  }
  closeSync(descriptor);
}
