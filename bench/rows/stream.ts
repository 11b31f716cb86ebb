// Values from one task on a pool to the main thread. A port has no back-pressure, so what the task makes
// faster than the main thread reads piles up in memory.

import { MessageChannel, type MessagePort } from "node:worker_threads";
import { Piscina } from "piscina";
import { poolStream, producer } from "thread-completion/piscina";
import { expectSame, OURS, type Row, type Run, timed } from "../row.js";

const BATCH = 100;

interface Order {
  count: number;
  /** The length of each record's text. */
  length: number;
}

function* records({ count, length }: Order) {
  const text = Buffer.alloc(length, "lorem ipsum ").toString();
  for (let id = 0; id < count; id++) yield { id, text, isOk: true };
}

function* batches(order: Order) {
  let batch = [];
  for (const record of records(order)) {
    if (batch.push(record) < BATCH) continue;
    yield batch;
    batch = [];
  }
  if (batch.length > 0) yield batch;
}

export const produce = producer(records);
export const produceBatches = producer(batches);

export function post({ port, ...order }: Order & { port: MessagePort }): void {
  for (const record of records(order)) port.postMessage(record);
}

export function postBatches({ port, ...order }: Order & { port: MessagePort }): void {
  for (const batch of batches(order)) port.postMessage(batch);
}

/** Gives 1, after about `micros` of work. */
function consume({ isOk }: { isOk: boolean }, micros: number): number {
  if (micros > 0) for (const end = performance.now() + micros / 1000; performance.now() < end; );
  return Number(isOk);
}

const createPool = (name: string) =>
  new Piscina({ filename: import.meta.url, name, minThreads: 1, maxThreads: 1 });

type Message = { isOk: boolean } | { isOk: boolean }[];

function consumeAll(message: Message, micros: number): number {
  if (!Array.isArray(message)) return consume(message, micros);
  return message.reduce((sum, record) => sum + consume(record, micros), 0);
}

function ours(name: string, length: number, micros: number): Run {
  const pool = createPool(name);
  return (count) =>
    timed(async () => {
      let sum = 0;
      for await (const message of poolStream(pool, { count, length }))
        sum += consumeAll(message, micros);
      expectSame(sum, count);
    });
}

function byPort(name: string, length: number, micros: number): Run {
  const pool = createPool(name);
  return (count) =>
    timed(async () => {
      const { port1, port2: port } = new MessageChannel();
      let sum = 0;
      const read = new Promise((resolve) =>
        port1.on("message", (message) => {
          sum += consumeAll(message, micros);
          if (sum === count) resolve(port1.close());
        }),
      );
      await Promise.all([read, pool.run({ count, length, port }, { transferList: [port] })]);
    });
}

export const rows: Row[] = [
  {
    id: "stream-small",
    title: "A small record from a task",
    contenders: {
      [OURS]: () => ours("produce", 40, 0),
      [`a port, ${BATCH} at once`]: () => byPort("postBatches", 40, 0),
      "a port": () => byPort("post", 40, 0),
      [`ours, ${BATCH} at once`]: () => ours("produceBatches", 40, 0),
    },
    least: 100_000,
    showsMemory: true,
  },
  {
    id: "stream-slow-reader",
    title: "A record of 8 KB, to a reader that takes 20 µs",
    contenders: {
      [OURS]: () => ours("produce", 8192, 20),
      [`a port, ${BATCH} at once`]: () => byPort("postBatches", 8192, 20),
    },
    least: 15_000,
    showsMemory: true,
  },
];
