// Takes the entries of a load from the caller's source, at once or over time, into a draft.

import { Source } from "../../host/source.js";
import { TimeSlice } from "../../host/time-slice.js";
import { typeOf } from "../../host/types.js";
import type { Draft } from "./draft.js";
import { showKey } from "./key.js";

const hasMethod = (source: unknown, key: PropertyKey): boolean =>
  typeof source !== "string" && typeof Object(source)[key] === "function";

function refuse(method: string, needs: string, source: unknown): never {
  const hint =
    typeof source === "function"
      ? "; call the function, and pass its result"
      : hasMethod(source, "then") || hasMethod(source, Symbol.asyncIterator)
        ? "; pass it to follow()"
        : typeOf(source) === "Object"
          ? "; use Object.entries()"
          : "";
  throw new TypeError(
    `${method} needs ${needs} of [key, value] pairs; got ${showKey(source)}${hint}`,
  );
}

export function checkIterable(entries: unknown): void {
  if (!hasMethod(entries, Symbol.iterator)) refuse("load", "an iterable", entries);
}

export function fill(draft: Draft, entries: Iterable<unknown>): void {
  for (const entry of entries) draft.add(entry);
  for (const _ of draft.finish());
}

/**
 * Like `fill`, for any source that `follow` takes. It calls `onPublished` as soon as it has published
 * the entries, with no `await` in between. If `checkNotFailed` throws, it stops and publishes nothing.
 */
export async function fillAsync(
  draft: Draft,
  source: unknown,
  checkNotFailed: () => void,
  onPublished: () => void,
): Promise<void> {
  const entries = (await source) as Iterable<unknown> & AsyncIterable<unknown>;
  if (!hasMethod(entries, Symbol.asyncIterator) && !hasMethod(entries, Symbol.iterator))
    refuse("follow", "an iterable or an async iterable", entries);
  const reader = new Source(entries);
  // Closing is not awaited, since a generator that is stuck in an `await` would never answer.
  const close = (): void => void reader.close().catch(() => {});
  // The source may be waiting for its next entry for a long time, so it is closed straight away.
  draft.onReplaced.push(close);
  const slice = new TimeSlice();
  try {
    checkNotFailed();
    for (;;) {
      draft.checkNotReplaced();
      let step = reader.next();
      if (step instanceof Promise) step = await step;
      if (step.done) break;
      draft.add(step.value);
      if (!slice.isOver) continue;
      await slice.next();
      checkNotFailed();
    }
  } finally {
    close();
  }
  for (const _ of draft.finish()) if (slice.isOver) await slice.next();
  onPublished();
}
