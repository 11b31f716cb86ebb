// Sends or receives numbered, checksummed messages for a round, by calls that it picks at random.

import { parentPort } from "node:worker_threads";
import { Channel, CompletionFailedError, Latch } from "thread-completion";

const pick = (list) => list[Math.floor(Math.random() * list.length)];
const timeout = () => pick([0, 0.01, 0.1, 1]);
const checksum = (sender, number, body) =>
  body.reduce((sum, word) => Math.imul(sum ^ word, 0x2c1b3c6d), sender * 2 ** 20 + number);

/** `progress` is how many sends have begun, and how many have ended well. */
async function send(channel, roundOver, { sender, progress, most }) {
  const ways = [
    (message) => channel.send(message),
    (message) => channel.send(message),
    (message) => channel.send(message, { timeout: timeout() }),
    (message) => channel.sendAsync(message),
    (message) => channel.sendAsync(message, { timeout: timeout() }),
    (message) => channel.trySend(message) && "ok",
  ];
  for (let number = 0; number < most && !roundOver.tryWait(); ) {
    const body = new Int32Array(pick([0, 1, 7, 100])).map(() => Math.random() * 2 ** 32);
    Atomics.store(progress, 0, number + 1);
    const message = { sender, number, body, sum: checksum(sender, number, body) };
    if ((await pick(ways)(message)) === "ok") Atomics.store(progress, 1, ++number);
  }
  channel.close();
}

/** `ledgers` count each sender's messages by number, and `faults` the torn and the misordered. */
async function receive(channel, _, { ledgers, faults }) {
  const ways = [
    () => channel.receive(),
    () => channel.receive(),
    () => channel.receive({ timeout: timeout() }),
    () => channel.receiveAsync(),
    () => channel.receiveAsync({ timeout: timeout() }),
    () => channel.tryReceive(),
  ];
  const latest = ledgers.map(() => -1);
  for (;;) {
    const { status, value } = await pick(ways)();
    if (status === "closed") return;
    if (status !== "ok") continue;
    const { sender, number, body, sum } = value;
    if (sum !== checksum(sender, number, body)) Atomics.add(faults, 0, 1);
    if (number <= latest[sender]) Atomics.add(faults, 1, 1);
    latest[sender] = number;
    Atomics.add(ledgers[sender], number, 1);
  }
}

parentPort.on("message", async ({ channel, roundOver, stopped, ...part }) => {
  const play = part.ledgers ? receive : send;
  await play(Channel.from(channel), Latch.from(roundOver), part).catch((error) => {
    if (!(error instanceof CompletionFailedError)) throw error;
  });
  Latch.from(stopped).countDown();
});
parentPort.postMessage("ready");
