// Whether memory stays flat while a channel is in use.

import { Channel } from "thread-completion";
import { OURS } from "../contenders.js";
import type { Verdict } from "../report.js";
import { createTeam } from "../team.js";
import { stepsPerMicrosecond } from "../time.js";

/** The peak RSS of each half of a run, in MiB. */
async function peaksOf(message: "number" | "object", count: number, receiverUs: number) {
  const steps = receiverUs && Math.round(stepsPerMicrosecond() * receiverUs);
  const team = await createTeam(2);
  const { handle } = new Channel();
  const sizes: number[] = [];
  const timer = setInterval(() => sizes.push(process.memoryUsage.rss() / 2 ** 20), 10);
  await team.run([
    ["produce", { contender: OURS, message, count, steps: 0, to: handle }],
    ["consume", { contender: OURS, message, count, steps, from: handle }],
  ]);
  clearInterval(timer);
  await team.close();
  const second = Math.round(Math.max(...sizes.splice(sizes.length >> 1)));
  const first = Math.round(Math.max(...sizes));
  return { text: `${first} MiB, then ${second}`, isFlat: second <= first * 1.1 };
}

export async function flatMemory(): Promise<Verdict> {
  const long = await peaksOf("object", 10_000_000, 0);
  const slow = await peaksOf("number", 2_000_000, 2);
  return {
    text: `ten million objects: ${long.text}; two million numbers to a receiver that takes 2 µs each: ${slow.text}`,
    met: long.isFlat && slow.isFlat,
  };
}
