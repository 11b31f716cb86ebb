// The channel's workloads. Each is timed from the first send to the last receipt.

import assert from "node:assert/strict";
import { kindOf, OURS } from "../contenders.js";
import type { Order } from "../team.js";
import { mix, stepsPerMicrosecond } from "../time.js";
import type { Target, Workload } from "../workload.js";
import { BATCHED, carriers } from "./carriers.js";
import { type MessageKind, type MessageName, messages } from "./messages.js";

const ports = [OURS, "postMessage", BATCHED];

const faster = (must: number, aim: number): Target[] => [
  { against: "postMessage", faster: must },
  { against: "postMessage", faster: aim, aim: true },
];

/** Sums the first weights once for each count, so that samples do not count that work as CPU time. */
function summing(weightOf: (index: number) => number): (count: number) => number {
  const sums: Record<number, number> = {};
  return (count) => {
    if (sums[count] === undefined) {
      sums[count] = 0;
      for (let index = 0; index < count; index++) sums[count] += weightOf(index);
    }
    return sums[count];
  };
}

/** `width` senders to as many receivers. */
function stream(
  message: MessageName,
  title: string,
  peers: string[],
  targets: Target[],
  width = 1,
): Workload {
  const { make, weigh }: MessageKind = messages[message];
  const sumOf = summing((index) => weigh(make(index)));
  return {
    id: `channel-${width > 1 ? `${width}x${width}` : message}`,
    title: `Channel: ${title}`,
    contenders: [...ports, ...peers],
    threads: width * 2,
    async sample(team, contender, total) {
      const count = total / width;
      const expected = width * sumOf(count);
      if (contender === "thread-stream") {
        const [{ ms, weight }] = await team.run([["streamLines", { count }]]);
        assert.equal(weight, expected);
        return ms;
      }
      const args = { contender, message, count, steps: 0 };
      const results = await team.run(
        kindOf(carriers, contender)
          .create(width, message)
          .flatMap(([to, from]): Order<"produce" | "consume">[] => [
            ["produce", { ...args, to }],
            ["consume", { ...args, from }],
          ]),
      );
      const starts = results.filter((result) => typeof result === "number");
      const ends = results.filter((result) => typeof result !== "number");
      assert.equal(
        ends.reduce((sum, { weight }) => sum + weight, 0),
        expected,
      );
      return Math.max(...ends.map(({ end }) => end)) - Math.min(...starts);
    },
    targets,
  };
}

/** The first messages of fresh threads, with no warm-up. */
const cold = (warm: Workload): Workload => ({
  ...warm,
  id: `${warm.id}-cold`,
  title: `${warm.title}, cold`,
  contenders: ports,
  count: 12_800,
  samples: 7,
  isFresh: true,
  targets: [{ against: "postMessage", faster: 1, aim: true }],
});

/** The two ends of one way for numbers. */
const link = (contender: string) => kindOf(carriers, contender).create(1, "number").flat();

const stepsPerUs = stepsPerMicrosecond();

function stages(us: number, targets: Target[]): Workload {
  const steps = Math.round(stepsPerUs * us);
  const sumOf = summing((index) => mix(mix(mix(mix(index, steps), steps), steps), steps));
  return {
    id: `channel-stages-${us}`,
    title: `Channel: numbers through four stages of ${us} µs`,
    contenders: [...ports, "ringbuf.js", "multithreading"],
    threads: 4,
    async sample(team, contender, count) {
      const args = { contender, message: "number", count, steps } as const;
      const [first, second, third] = [link(contender), link(contender), link(contender)];
      const [start, , , { end, weight }] = await team.run([
        ["produce", { ...args, to: first[0] }],
        ["relay", { ...args, from: first[1], to: second[0] }],
        ["relay", { ...args, from: second[1], to: third[0] }],
        ["consume", { ...args, from: third[1] }],
      ]);
      assert.equal(weight, sumOf(count));
      return end - start;
    },
    targets,
  };
}

const bytes = stream("bytes", "a Uint8Array of 4 KB", ["ringbuf.js"], faster(4, 8));
const numbers = stream("number", "a number", ["ringbuf.js", "multithreading"], faster(8, 20));
const objects = stream("object", "a small object with an array", ["multithreading"], faster(4, 8));

export const channelWorkloads: Workload[] = [
  numbers,
  stream("string", "a string of 100 bytes", ["thread-stream", "multithreading"], faster(4, 8)),
  objects,
  bytes,
  // The backlog of a port, and with it the cost of a message, grows with the length of the run.
  {
    ...bytes,
    id: "channel-bytes-long",
    title: `${bytes.title}, 200,000 of them`,
    contenders: ports,
    count: 200_000,
    samples: 5,
  },
  cold(numbers),
  cold(objects),
  stages(1, faster(1.2, 1.6)),
  stages(5, [{ against: "postMessage", faster: 1, aim: true }]),
  stream(
    "number",
    "numbers, 2 senders to 2 receivers",
    ["multithreading"],
    [{ against: "postMessage", faster: 1 }],
    2,
  ),
  {
    id: "channel-round-trip",
    title: "Channel: one number there and back",
    contenders: [OURS, "postMessage", "multithreading"],
    threads: 2,
    async sample(team, contender, count) {
      const args = { contender, message: "number", count, steps: 0 } as const;
      const [there, back] = [link(contender), link(contender)];
      const [ms] = await team.run([
        ["rally", { ...args, to: there[0], from: back[1] }],
        ["relay", { ...args, from: there[1], to: back[0] }],
      ]);
      return ms;
    },
    targets: [{ against: "postMessage", faster: 1 }],
  },
];
