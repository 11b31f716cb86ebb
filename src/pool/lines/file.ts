// How any thread reads a part of an open file. A descriptor belongs to the process, and a read at a given
// position moves nothing, so all the threads share the one that the caller has opened.

import { readSync } from "node:fs";
import { CR, countEndings, LF, type Separator, wholeLength } from "./endings.js";

/** The bytes from `from` up to, and without, `to`. */
export interface FileRange {
  readonly fd: number;
  readonly from: number;
  readonly to: number;
}

export const shorterError = (): Error =>
  new Error("The file has become shorter than it was when it was opened");

export const changedError = (): Error => new Error("The file has changed since it was opened");

export function readRange(
  { fd, from, to }: FileRange,
  into: Buffer = Buffer.allocUnsafeSlow(to - from),
): Buffer {
  for (let at = from; at < to; ) {
    const length = readSync(fd, into, at - from, to - at, at);
    if (length === 0) throw shorterError();
    at += length;
  }
  return into.subarray(0, to - from);
}

/**
 * A chore that counts the line endings in a range, in steps of `blockBytes`. It needs no other scan's
 * result, so no thread ever waits for another, and anybody can make it again if its thread has died.
 */
export interface Scan extends FileRange {
  readonly kind: "scan";
  readonly blockBytes: number;
  readonly fileBytes: number;
  readonly separator: Separator;
}

/** For each step, how many lines end in it, and the position in the file after the last of those. */
export type ScanReply = [count: number, end: number][];

export function scanFile({ fd, from, to, blockBytes, fileBytes, separator }: Scan): ScanReply {
  const buffer = Buffer.allocUnsafeSlow(blockBytes + 1);
  const steps: ScanReply = [];
  for (let at = from; at < to; at += blockBytes) {
    let length = Math.min(blockBytes, to - at);
    // One more byte shows whether a last "\r" is half of a "\r\n", which then counts in the next step.
    const read = readRange({ fd, from: at, to: Math.min(at + length + 1, fileBytes) }, buffer);
    if (separator === undefined && read[length - 1] === CR && read[length] === LF) length--;
    const bytes = read.subarray(0, length);
    steps.push([countEndings(bytes, separator), at + wholeLength(bytes, separator)]);
  }
  return steps;
}
