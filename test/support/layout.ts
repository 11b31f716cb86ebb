// The name of every word, of every kind.

import { Region } from "../../src/core/memory/region.ts";
import { BARRIER } from "../../src/primitives/barrier/rounds.ts";
import { CHANNEL } from "../../src/primitives/channel/memory.ts";
import { COMPLETION } from "../../src/primitives/completion/memory.ts";

export * from "../../src/core/memory/layout.ts";
export { EPOCH, EPOCHS, STATES } from "../../src/core/object/epoch.ts";
export { PARTIES } from "../../src/primitives/barrier/rounds.ts";
export * from "../../src/primitives/channel/memory.ts";
export * from "../../src/primitives/completion/memory.ts";
export { COUNT } from "../../src/primitives/latch/countdown.ts";

/** The views of an instance's memory: its `header`, its `queue` and its `own` words. */
export function memoryOf({ handle }) {
  const ownWords = { Completion: COMPLETION, Barrier: BARRIER, Channel: CHANNEL }[handle.kind]
    .ownWords;
  return new Region(handle, ownWords, Infinity);
}
