// The shared memory of one group. It starts with the cells through which the parties of a team exchange
// numbers, and the group's barrier follows. So the barrier's handle leads a task to both.
//
// Each party has two cells, and uses them in turn. A quick party can be at most one round ahead of a slow
// one, so it never writes a cell that the slow one is still reading.

import { Barrier, type BarrierHandle } from "../../primitives/public.js";

/** A cell is small, since V8 counts shared memory as nothing and is slow to free that of past calls. */
const CELL_LENGTH = 512;

// Within a cell.

/** Which call the party has made, and the length of its array, or -1 if it has passed none. */
export const CALL = 0;
export const LENGTH = 1;
/** The party's number, or the next part of its array. */
export const VALUES = 2;
export const MAX_VALUES = CELL_LENGTH - VALUES;

const cellBytes = (parties: number): number => 8 * 2 * parties * CELL_LENGTH;

/** Where the cell starts that the party at `index` uses in `round`. */
export const cellAt = (index: number, round: number): number =>
  (2 * index + (round % 2)) * CELL_LENGTH;

export function createGroupBarrier(parties: number): Barrier {
  const maxWaiters = Math.max(parties, 256);
  const byteOffset = cellBytes(parties);
  const buffer = new SharedArrayBuffer(byteOffset + Barrier.byteLength({ maxWaiters }));
  return new Barrier(parties, { name: "fanOut", maxWaiters, buffer, byteOffset });
}

export const cellsOf = ({ buffer, byteOffset }: BarrierHandle): Float64Array =>
  new Float64Array(buffer, 0, byteOffset / 8);
