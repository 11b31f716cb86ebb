// Synchronous code calls an async function on another thread.

import { fileURLToPath } from "node:url";
import { MessageChannel, receiveMessageOnPort, Worker } from "node:worker_threads";
import { expectSame, OURS, type Row, type Run } from "../row.js";

type Job = (text: string, readsFile: boolean) => string;

const sibling = (name: string): URL => new URL(`../callees/${name}.js`, import.meta.url);

/** Each loads its library at once, and gives the function that starts its thread. */
const WAYS: Record<string, () => Promise<() => Job>> = {
  async [OURS]() {
    const { connectWorker } = await import("thread-completion/node");
    return () => connectWorker<typeof import("../callees/echo.js")>(sibling("echo")).echo;
  },
  async synckit() {
    const { createSyncFn } = await import("synckit");
    return () => createSyncFn(fileURLToPath(sibling("synckit"))) as Job;
  },
  "a port and Atomics": async () => () => {
    const { port1, port2 } = new MessageChannel();
    const answered = new Int32Array(new SharedArrayBuffer(4));
    new Worker(sibling("by-hand"), {
      workerData: { port: port2, answered },
      transferList: [port2],
    });
    return (...args) => {
      Atomics.store(answered, 0, 0);
      port1.postMessage(args);
      while (Atomics.load(answered, 0) === 0) Atomics.wait(answered, 0, 0);
      return receiveMessageOnPort(port1)?.message;
    };
  },
};

function row(id: string, title: string, bytes: number, more?: Partial<Row>): Row {
  async function prepare(load: () => Promise<() => Job>): Promise<Run> {
    const text = Buffer.alloc(bytes, "lorem ipsum ").toString();
    const loadBegun = performance.now();
    const start = await load();
    const loadMs = id === "call-load" ? performance.now() - loadBegun : 0;
    // Only the rows of the first call count the start of the thread.
    let call = more?.cold === 1 ? undefined : start();
    call?.(text, false);
    return (count) => {
      const begun = performance.now();
      call ??= start();
      for (let index = 0; index < count; index++)
        expectSame(call(text, id === "call-io").length, bytes);
      return loadMs + performance.now() - begun;
    };
  }
  const contenders = Object.entries(WAYS).map(([name, load]) => [name, () => prepare(load)]);
  return { id, title, contenders: Object.fromEntries(contenders), ...more };
}

export const rows = [
  row("call", "A blocking call", 10, { isCharted: true, showsMemory: true }),
  row("call-first", "The first call, which starts the thread", 10, { cold: 1, showsMemory: true }),
  row("call-load", "The first call and the import of the library", 10, { cold: 1 }),
  row("call-cold", "The next 1,000", 10, { cold: 1000 }),
  row("call-20kb", "20 KB there and back", 20_000),
  row("call-1mb", "1 MB there and back", 1e6),
  row("call-io", "A function that does I/O", 10),
  row("call-one-core", "A call on one core", 10, { isOnOneCore: true }),
];
