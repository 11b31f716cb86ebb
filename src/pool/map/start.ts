// Chooses the input for a source, and turns a map into the work of an iterator.

import type { AnyIterable } from "../../host/source.js";
import type { Results, Work } from "../iterator.js";
import { JOB_VERSION } from "../jobs/protocol.js";
import { checkIterable } from "../options.js";
import type { AnyPool } from "../pool.js";
import { isLineSource, type OpenInput, TAKE_LINES } from "./input.js";
import { MapResults } from "./map-results.js";
import type { MapSettings } from "./options.js";
import { ValueInput } from "./value-input.js";

/** Call it after all other checks, since it uses up the result of `linesOf`. */
export function inputFor(source: unknown, user: string): OpenInput {
  if (isLineSource(source)) return source[TAKE_LINES](JOB_VERSION).open;
  checkIterable(source);
  return (owner) => new ValueInput(source as AnyIterable, owner, user);
}

/** `wrap` may put something between the map and the loop that reads it. */
export const mapWork = (
  pool: AnyPool,
  settings: MapSettings,
  openInput: OpenInput,
  wrap = (map: MapResults): Results => map,
): Work => ({
  signal: settings.signal,
  start: () => wrap(new MapResults(pool, settings, openInput)),
  cancel: async () => openInput({ threads: 0, add() {}, refuse() {} }).close(),
});
