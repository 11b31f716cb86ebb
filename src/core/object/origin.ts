// Only the text of a failure's reason crosses threads. A thread that gives an error as the reason
// also keeps the error's stack, so that a failure printed on that thread shows where things first
// went wrong.

import type { Region } from "../memory/region.js";
import { context } from "../wait/context.js";
import { encodeReason, stackOf } from "./reason.js";

const MAX_ORIGINS = 256;

/** Calls `fail` with the reason as text, and returns whether that failed the object. */
export function failWith(
  { objectId }: Region,
  reason: unknown,
  fail: (encoded: string) => boolean,
): boolean {
  const encoded = encodeReason(reason);
  const stack = stackOf(reason);
  if (!fail(encoded)) return false;
  const { origins } = context();
  origins.delete(objectId);
  if (stack) origins.set(objectId, { encoded, stack });
  if (origins.size > MAX_ORIGINS) origins.delete(origins.keys().next().value as string);
  return true;
}

export function originOf({ objectId }: Region, encoded: string): string | undefined {
  const origin = context().origins.get(objectId);
  return origin?.encoded === encoded ? origin.stack : undefined;
}
