// A thread's decoded copy of each shared value, which all its instances of that value share. So a
// task that calls `from` and `get` decodes nothing unless there is a new version.
//
// A copy lives as long as an instance or a handle of its value does. A handle that is posted again
// arrives with new buffer objects, so the latest copies can also be found by the value's id. Those
// references are weak, but the engine keeps a weak reference's target until the thread's microtasks
// run out, and on a busy Piscina thread they never do. So the target is only a cell, which is
// emptied when it drops off the list.

import type { Region } from "../../core/memory/region.js";

const MAX_RECENT = 16;

export interface Copy {
  value: unknown;
  /** NaN before there is a value. */
  version: number;
  /** Held here so that the cell lives as long as the copy does. */
  cell?: Cell;
}

interface Cell {
  copy: Copy | undefined;
}

const byBuffer = new WeakMap<SharedArrayBuffer, Copy>();
/** By object id, oldest first. */
const recent = new Map<string, WeakRef<Cell>>();

const newCopy = (): Copy => ({ value: undefined, version: Number.NaN });

function remember(objectId: string, copy: Copy): void {
  const known = recent.get(objectId);
  recent.delete(objectId);
  const cell = known?.deref() ?? { copy };
  cell.copy = copy;
  copy.cell = cell;
  recent.set(objectId, new WeakRef(cell));
  if (recent.size <= MAX_RECENT) return;
  const [oldestId, oldest] = recent.entries().next().value as [string, WeakRef<Cell>];
  recent.delete(oldestId);
  const dropped = oldest.deref();
  if (dropped) dropped.copy = undefined;
}

export function copyOf({ handle, objectId, isCreator }: Region): Copy {
  const copy = byBuffer.get(handle.buffer) ?? recent.get(objectId)?.deref()?.copy ?? newCopy();
  byBuffer.set(handle.buffer, copy);
  if (!isCreator) remember(objectId, copy);
  return copy;
}
