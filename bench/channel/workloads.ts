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

function sumOf(count: number, weightOf: (index: number) => number): number {
  let sum = 0;
  for (let index = 0; index < count; index++) sum += weightOf(index);
  return sum;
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
  return {
    id: `channel-${width > 1 ? `${width}x${width}` : message}`,
    title: `Channel: ${title}`,
    contenders: [...ports, ...peers],
    threads: width * 2,
    async sample(team, contender, total) {
      const count = total / width;
      const expected = width * sumOf(count, (index) => weigh(make(index)));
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

let stepsPerUs: number | undefined;

const stages = (us: number, targets: Target[]): Workload => ({
  id: `channel-stages-${us}`,
  title: `Channel: numbers through four stages of ${us} µs`,
  contenders: [...ports, "ringbuf.js", "multithreading"],
  threads: 4,
  async sample(team, contender, count) {
    stepsPerUs ??= stepsPerMicrosecond();
    const steps = Math.round(stepsPerUs * us);
    const args = { contender, message: "number", count, steps } as const;
    const link = () => kindOf(carriers, contender).create(1, "number").flat();
    const [first, second, third] = [link(), link(), link()];
    const [start, , , { end, weight }] = await team.run([
      ["produce", { ...args, to: first[0] }],
      ["relay", { ...args, from: first[1], to: second[0] }],
      ["relay", { ...args, from: second[1], to: third[0] }],
      ["consume", { ...args, from: third[1] }],
    ]);
    const through = (value: number) => mix(mix(mix(mix(value, steps), steps), steps), steps);
    assert.equal(weight, sumOf(count, through));
    return end - start;
  },
  targets,
});

const numbers = stream("number", "a number", ["ringbuf.js", "multithreading"], faster(8, 20));
const objects = stream("object", "a small object with an array", ["multithreading"], faster(4, 8));

export const channelWorkloads: Workload[] = [
  numbers,
  stream("string", "a string of 100 bytes", ["thread-stream", "multithreading"], faster(4, 8)),
  objects,
  stream("bytes", "a Uint8Array of 4 KB", ["ringbuf.js"], faster(4, 8)),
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
      const link = () => kindOf(carriers, contender).create(1, "number").flat();
      const [there, back] = [link(), link()];
      const [ms] = await team.run([
        ["rally", { ...args, to: there[0], from: back[1] }],
        ["relay", { ...args, from: there[1], to: back[0] }],
      ]);
      return ms;
    },
    targets: [{ against: "postMessage", faster: 1 }],
  },
];
