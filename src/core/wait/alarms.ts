// A binary heap of waits by `alarm`, from which any wait can be removed. Timers would be simpler,
// but they do not fire on a blocked thread, and test runners replace them.

export interface Alarmed {
  /** When the wait next needs attention, and its index in the heap, or -1 if it has no alarm. */
  alarm: number;
  alarmIndex: number;
}

/** Puts `wait` into the hole at `index`, then moves it up or down to where it belongs. */
function place(heap: Alarmed[], wait: Alarmed, index: number): void {
  for (;;) {
    const left = heap[2 * index + 1];
    const right = heap[2 * index + 2];
    const child = left && right && right.alarm < left.alarm ? right : left;
    const parent = index > 0 ? heap[(index - 1) >> 1] : undefined;
    const other =
      parent && parent.alarm > wait.alarm ? parent : child && child.alarm < wait.alarm && child;
    if (!other) break;
    heap[index] = other;
    [index, other.alarmIndex] = [other.alarmIndex, index];
  }
  heap[index] = wait;
  wait.alarmIndex = index;
}

/** Sets, moves or, with `Infinity`, removes the alarm of a wait. */
export function setAlarm(heap: Alarmed[], wait: Alarmed, alarm: number): void {
  const index = wait.alarmIndex;
  if (index >= 0) {
    const last = heap.pop() as Alarmed;
    if (last !== wait) place(heap, last, index);
    wait.alarmIndex = -1;
  }
  wait.alarm = alarm;
  if (alarm < Infinity) place(heap, wait, heap.length);
}
