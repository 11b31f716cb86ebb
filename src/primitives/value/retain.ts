// The setter retains a value that bytes cannot carry, such as shared memory or a module, and posts
// it to each reader that asks. That needs the setter's event loop, and a port that a blocked thread
// can read, which only Node has.

import type { Region } from "../../core/memory/region.js";
import { LISTENER_WORDS, Listener } from "../../core/transport/listener.js";
import { answerProbes } from "../../core/transport/liveness.js";
import { postOnce } from "../../core/transport/ports.js";
import { nodeThreads, sharedByCopies } from "../../host/modules.js";
import { LISTENER, LIVENESS } from "./memory.js";
import type { Version } from "./store.js";

/**
 * The shared values for which this thread has ever retained a version, by object id. An entry holds
 * the latest version, or nothing if that version is in the store.
 */
export const retained = (): Map<string, Version | undefined> =>
  sharedByCopies(Symbol.for("thread-completion.retained.5"), () => new Map());

export const listenerOf = ({ own }: Pick<Region, "own">): Listener =>
  new Listener(own.subarray(LISTENER, LISTENER + LISTENER_WORDS));

export const portOf = ({ objectId }: Pick<Region, "objectId">, clientId: number): string =>
  `thread-completion:${objectId}:${clientId}`;

export function retain(region: Region, version: Version): void {
  const isFirst = !retained().has(region.objectId);
  retained().set(region.objectId, version);
  if (isFirst) answerReaders(region);
}

export function forget({ objectId }: Region): void {
  if (retained().has(objectId)) retained().set(objectId, undefined);
}

/**
 * Answers readers for the life of the thread. The callbacks must therefore not hold the region,
 * which would keep the value's buffers alive.
 */
function answerReaders({ own, objectId }: Region): void {
  listenerOf({ own }).listen((clientId) => {
    const version = retained().get(objectId);
    if (version) postOnce(portOf({ objectId }, clientId), version);
  });
  if (!nodeThreads()?.isMainThread) answerProbes(own.subarray(LIVENESS));
}
