// Takes the entries of a load from the caller's source, at once or over time, into a draft.

import { nextTurn } from "../../host/event-loop.js";
import { attempt } from "../../host/modules.js";
import { now } from "../../host/time.js";
import { typeOf } from "../../host/types.js";
import type { Draft } from "./draft.js";
import { showKey } from "./key.js";

/**
 * How long a load may keep the event loop from turning. The number of its steps is limited too, in
 * case the clock stands still.
 */
const SLICE_MS = 4;
const SLICE_STEPS = 16_384;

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

/** Lets a loop that awaits only promises, or nothing, give timers and I/O a turn now and then. */
class Pacer {
  private endsAt = now() + SLICE_MS;
  private steps = 0;

  isDue(): boolean {
    return ++this.steps > SLICE_STEPS || now() > this.endsAt;
  }

  async pause(): Promise<void> {
    await new Promise<void>(nextTurn);
    this.endsAt = now() + SLICE_MS;
    this.steps = 0;
  }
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
  const isAsync = hasMethod(entries, Symbol.asyncIterator);
  if (!isAsync && !hasMethod(entries, Symbol.iterator))
    refuse("follow", "an iterable or an async iterable", entries);
  const iterator = isAsync ? entries[Symbol.asyncIterator]() : entries[Symbol.iterator]();
  let isOpen = true;
  // Closing is not awaited, since a generator that is stuck in an `await` would never answer.
  const close = (): void => {
    if (isOpen) Promise.resolve(attempt(() => iterator.return?.())).catch(() => {});
    isOpen = false;
  };
  // The source may be waiting for its next entry for a long time, so it is closed straight away.
  draft.onReplaced.push(close);
  const pacer = new Pacer();
  try {
    checkNotFailed();
    for (;;) {
      draft.checkNotReplaced();
      const step = (isAsync ? await iterator.next() : iterator.next()) as IteratorResult<unknown>;
      if (step.done) break;
      draft.add(step.value);
      if (!pacer.isDue()) continue;
      await pacer.pause();
      checkNotFailed();
    }
    isOpen = false;
  } finally {
    close();
  }
  for (const _ of draft.finish()) if (pacer.isDue()) await pacer.pause();
  onPublished();
}
