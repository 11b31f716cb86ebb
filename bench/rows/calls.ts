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
  const readsFile = id === "call-job";
  async function prepare(load: () => Promise<() => Job>): Promise<Run> {
    const text = Buffer.alloc(bytes, "lorem ipsum ").toString();
    const start = await load();
    // Only the cold rows count the start of the thread.
    let call = more?.cold ? undefined : start();
    call?.(text, false);
    return (count) => {
      const begun = performance.now();
      call ??= start();
      for (let index = 0; index < count; index++) expectSame(call(text, readsFile).length, bytes);
      return performance.now() - begun;
    };
  }
  const contenders = Object.entries(WAYS).map(([name, load]) => [name, () => prepare(load)]);
  return { id, title, contenders: Object.fromEntries(contenders), ...more };
}

export const rows = [
  row("call", "A blocking call", 10, { showsMemory: true }),
  row("call-first", "The first call, which starts the thread", 10, { cold: 1, showsMemory: true }),
  row("call-job", "A thread's start, and 2,000 blocking calls that do I/O", 10, {
    cold: 2000,
    isWholeJob: true,
    isCharted: true,
  }),
  row("call-20kb", "20 KB there and back", 20_000),
  row("call-1mb", "1 MB there and back", 1e6),
  row("call-one-core", "A call on one core", 10, { isOnOneCore: true }),
];
