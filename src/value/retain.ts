// A value that bytes cannot carry, such as shared memory or a module, stays with its setter, who posts it
// to each reader that asks. That takes the setter's event loop, and a port that a blocked thread can
// read, which only Node has.

import { nodeThreads, sharedByCopies } from "../host/modules.js";
import type { Region } from "../memory/region.js";
import { DOOR_WORDS, Door } from "../transport/listener.js";
import { postOnce } from "../transport/ports.js";
import { startPulse } from "./liveness.js";
import { DOOR } from "./memory.js";
import type { Version } from "./store.js";

/** The values that this thread has had to keep, each with its latest version unless bytes carry that. */
export const kept = (): Map<string, Version | undefined> =>
  sharedByCopies(Symbol.for("thread-completion.kept.4"), () => new Map());

export const doorOf = ({ own }: Pick<Region, "own">): Door =>
  new Door(own.subarray(DOOR, DOOR + DOOR_WORDS));

export const portOf = ({ objectId }: Pick<Region, "objectId">, number: number): string =>
  `thread-completion:${objectId}:${number}`;

export function keep(region: Region, version: Version): void {
  const isFirst = !kept().has(region.objectId);
  kept().set(region.objectId, version);
  if (isFirst) answerReaders(region);
}

export function forget({ objectId }: Region): void {
  if (kept().has(objectId)) kept().set(objectId, undefined);
}

/** It goes on for the life of the thread, so it must not hold the region, which has the value's bytes. */
function answerReaders({ own, objectId }: Region): void {
  doorOf({ own }).host((number) => {
    const version = kept().get(objectId);
    if (version) postOnce(portOf({ objectId }, number), version);
  });
  if (!nodeThreads()?.isMainThread) startPulse(own);
}
