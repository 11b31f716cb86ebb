// Reloads a table without pause, or looks entries up in it and checks each one, until it is stopped.

import { parentPort, workerData } from "node:worker_threads";
import { SharedTable } from "thread-completion";

const KEYS = 300;

const keyOf = (number) => (number % 2 ? number : `key ${number}`);
const lengthOf = (number, load) => ((number + load) % 7 === 0 ? 400 : (number * load) % 9);

/** Every load has each of the KEYS, in an order of its own. Some have more, or throw half way. */
function* entriesOf(load) {
  for (let index = 0; index < KEYS; index++) {
    const number = (index + load * 7) % KEYS;
    yield [keyOf(number), { number, load, cells: Array(lengthOf(number, load)).fill(load) }];
    if (load % 3 === 0) yield [`extra ${number}`, load];
    if (load % 5 === 0 && index === load % KEYS) throw new Error("given up");
  }
}

async function reload() {
  const table = new SharedTable();
  table.load(entriesOf(1));
  parentPort.postMessage(table.handle);
  for (let number = 2; ; number++) {
    try {
      if (number % 2) table.load(entriesOf(number));
      else await table.follow(entriesOf(number));
    } catch (error) {
      if (error.message !== "given up") throw error;
    }
  }
}

/** `counts` are the answers, the wrong ones among them, and a flag that says to stop. */
function read({ handle, counts }) {
  const table = SharedTable.from(handle);
  for (let last = 0; !Atomics.load(counts, 2); Atomics.add(counts, 0, 1)) {
    const number = Math.floor(Math.random() * KEYS);
    const value = table.get(keyOf(number));
    const isRight =
      value?.number === number &&
      value.load >= last &&
      value.load % 5 !== 0 &&
      value.cells.length === lengthOf(number, value.load) &&
      value.cells.every((cell) => cell === value.load) &&
      table.has(keyOf(number)) &&
      !table.has(-1 - number) &&
      [KEYS, 2 * KEYS].includes(table.size);
    if (isRight) last = value.load;
    else Atomics.add(counts, 1, 1);
  }
  parentPort.postMessage("stopped");
}

if (workerData === "setter") reload();
else parentPort.on("message", read).postMessage("ready");
