// Pool tasks write lines to one log, which the main thread holds. This file is also their module.

import { parentPort } from "node:worker_threads";
import { Piscina } from "piscina";
import { connect, serve } from "thread-completion/node";
import { OURS, type Row, type Run, timed } from "../row.js";

const LINE = "item 12345 is no number";

export function byCall(count: number): void {
  const { write } = connect<{ write(line: string): void }>(Piscina.workerData);
  for (let line = 0; line < count; line++) write(LINE);
}

export function byPort(count: number): void {
  for (let line = 0; line < count; line++) parentPort?.postMessage(LINE);
}

function logging(name: string): Run {
  let missing = 0;
  let finish = (): void => {};
  const write = (): void => void (--missing === 0 && finish());
  const workerData = serve({ write }).handle;
  const pool = new Piscina({
    filename: import.meta.url,
    name,
    workerData,
    minThreads: 1,
    maxThreads: 1,
  });
  pool.on("message", write);
  return (count) =>
    timed(() => {
      missing = count;
      return Promise.all([new Promise<void>((resolve) => (finish = resolve)), pool.run(count)]);
    });
}

export const rows: Row[] = [
  {
    id: "log-line",
    title: "A line from a task to the main thread's log",
    contenders: { [OURS]: () => logging("byCall"), parentPort: () => logging("byPort") },
    least: 1024,
  },
];
