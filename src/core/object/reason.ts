// Turns whatever `fail` was given into text that can cross threads, and reads that text back.

import { attempt } from "../../host/modules.js";
import { typeOf } from "../../host/types.js";
import { REASON_BYTES } from "../memory/layout.js";
import { packText, unpackText } from "../memory/text.js";

/** The error behind a failure, as plain data that survives structured clone. */
export interface FailureCause {
  /** The error's `name`, such as "RangeError". */
  name: string;
  /** Its `message`, as far as `reason` holds it. */
  message: string;
  /** Its `code`, if that was a string or a number. */
  code?: string | number;
}

/** Lets `reasonFor` put words of its own before an error: `{ message, [CAUSE]: error }`. */
export const CAUSE = Symbol.for("thread-completion.cause");
const FIELD_CHARS = 64;
export const STACK_CHARS = 16_384;

type Fields = {
  name?: unknown;
  message?: unknown;
  code?: unknown;
  stack?: unknown;
  [CAUSE]?: Fields;
};

/** How deep and how wide an object is shown, which also ends a cycle. */
const LEVELS = 3;
const ENTRIES = 16;

/** Describes a value by its own `toString`, or else by its contents. A part that throws is "?". */
function contentOf(read: () => unknown, level: number): string {
  const show = (): string => {
    const value = read() as Record<string, unknown> & Iterable<unknown>;
    if (Object(value) !== value)
      return level && typeof value === "string" ? `"${value}"` : String(value);
    const type = typeOf(value);
    const isList = /Array$|^(Map|Set)$/.test(type);
    const own = isList ? "" : attempt(() => String(value));
    if (own && !own.startsWith("[object ")) return own;
    const parts: string[] = [];
    for (const entry of level < LEVELS ? (isList ? value : Object.keys(value)) : []) {
      const part = contentOf(() => (isList ? entry : value[entry as string]), level + 1);
      if (parts.push(isList ? part : `${entry}: ${part}`) === ENTRIES) break;
    }
    return parts.length === 0 ? type : isList ? `[${parts.join(", ")}]` : `{ ${parts.join(", ")} }`;
  };
  return attempt(show) ?? "?";
}

export function textOf(reason: unknown): string {
  const message = attempt(() => (reason as Fields).message);
  return contentOf(() => (Object(message) !== message && message) || reason, 0);
}

/**
 * If the reason is an error, returns JSON with the index in `text` at which its message starts, its
 * name and its code. For any other reason it returns "".
 */
function causeOf(reason: Fields, text: string): string {
  const error = reason[CAUSE] ?? reason;
  if (!(error instanceof Error) && !/^(Error|DOMException)$/.test(typeOf(error))) return "";
  const { name, message, code } = error as Fields;
  return JSON.stringify([
    text.length - (text.endsWith(String(message)) ? String(message).length : 0),
    String(name).slice(0, FIELD_CHARS),
    typeof code === "string" ? code.slice(0, FIELD_CHARS) : Number.isFinite(code) ? code : null,
  ]);
}

/** Never throws: `fail` runs in `catch` blocks, where a second error would strand the waiters. */
export function encodeReason(reason: unknown): string {
  const text = textOf(reason ?? "");
  const cause = attempt(() => causeOf(reason as Fields, text)) ?? "";
  return `${cause}\n${unpackText(packText(text, REASON_BYTES))}`;
}

export function stackOf(reason: unknown): string | undefined {
  const stack = attempt(() => ((reason as Fields)[CAUSE] ?? (reason as Fields)).stack);
  return typeof stack === "string" ? stack.slice(0, STACK_CHARS) : undefined;
}

export function decodeReason(encoded: string): [reason: string, cause?: FailureCause] {
  const end = encoded.indexOf("\n");
  const reason = encoded.slice(end + 1);
  if (end <= 0) return [reason];
  const [start, name, code] = JSON.parse(encoded.slice(0, end));
  return [reason, { name, message: reason.slice(start), ...(code !== null && { code }) }];
}
