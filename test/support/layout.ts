// The name of every word, of every kind.

import { BARRIER } from "../../src/barrier/rounds.ts";
import { CHANNEL } from "../../src/channel/memory.ts";
import { COMPLETION } from "../../src/completion/memory.ts";
import { Region } from "../../src/memory/region.ts";

export { PARTIES } from "../../src/barrier/rounds.ts";
export * from "../../src/channel/memory.ts";
export * from "../../src/completion/memory.ts";
export { COUNT } from "../../src/latch/countdown.ts";
export * from "../../src/memory/layout.ts";
export { EPOCH, EPOCHS, STATES } from "../../src/object/epoch.ts";

/** The views of an instance's memory: its `header`, its `queue` and its `own` words. */
export function memoryOf({ handle }) {
  const ownWords = { Completion: COMPLETION, Barrier: BARRIER, Channel: CHANNEL }[handle.kind]
    .ownWords;
  return new Region(handle, ownWords, Infinity);
}
