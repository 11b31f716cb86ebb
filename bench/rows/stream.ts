// Values from one task on a pool to the main thread. A port has no back-pressure, so what the task makes
// faster than the main thread reads piles up in memory.

import { MessageChannel, type MessagePort } from "node:worker_threads";
import { Piscina } from "piscina";
import { poolStream, producer } from "thread-completion/piscina";
import { expectSame, OURS, type Row, type Run, timed } from "../row.js";

interface Order {
  count: number;
  /** The length of each record's text. */
  length: number;
}

function* records({ count, length }: Order) {
  const text = Buffer.alloc(length, "lorem ipsum ").toString();
  for (let id = 0; id < count; id++) yield { id, text, isOk: true };
}

export const produce = producer(records);

export function post({ port, ...order }: Order & { port: MessagePort }): void {
  for (const record of records(order)) port.postMessage(record);
}

/** Gives 1, after about `micros` of work. */
function consume({ isOk }: { isOk: boolean }, micros: number): number {
  if (micros > 0) for (const end = performance.now() + micros / 1000; performance.now() < end; );
  return Number(isOk);
}

const createPool = (name: string) =>
  new Piscina({ filename: import.meta.url, name, minThreads: 1, maxThreads: 1 });

function ours(length: number, micros: number): Run {
  const pool = createPool("produce");
  return (count) =>
    timed(async () => {
      let sum = 0;
      for await (const record of poolStream(pool, { count, length }))
        sum += consume(record, micros);
      expectSame(sum, count);
    });
}

function byPort(length: number, micros: number): Run {
  const pool = createPool("post");
  return (count) =>
    timed(async () => {
      const { port1, port2: port } = new MessageChannel();
      let sum = 0;
      const read = new Promise((resolve) =>
        port1.on("message", (record) => {
          sum += consume(record, micros);
          if (record.id === count - 1) resolve(port1.close());
        }),
      );
      await Promise.all([read, pool.run({ count, length, port }, { transferList: [port] })]);
      expectSame(sum, count);
    });
}

const row = (id: string, title: string, length: number, micros: number, least: number): Row => ({
  id,
  title,
  contenders: { [OURS]: () => ours(length, micros), MessagePort: () => byPort(length, micros) },
  least,
  showsMemory: true,
});

export const rows = [
  row("stream-small", "A small record from a task", 40, 0, 100_000),
  row("stream-slow-reader", "A record of 8 KB, to a reader that takes 20 µs", 8192, 20, 15_000),
];
