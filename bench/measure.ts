// Samples of each contender in turn, so that drift in the machine hits all alike.

import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import type { Sample } from "./contender.js";
import type { Row } from "./row.js";

/** A contender, and the copy of contender.js that runs it, which decides the build that it gets. */
export interface Entry {
  label: string;
  name: string;
  program: string;
}

/** Milliseconds per operation. */
export interface Result {
  label: string;
  median: number;
  least: number;
  most: number;
  busyMs: number;
  peakMegabytes: number;
}

const answerOf = <Answer>(child: ChildProcess): Promise<Answer> =>
  new Promise((resolve, reject) => {
    const onExit = (code: unknown): void =>
      reject(new Error(`${child.spawnargs.join(" ")} ended with ${code}`));
    child.once("exit", onExit).once("message", (answer) => {
      child.off("exit", onExit);
      resolve(answer as Answer);
    });
  });

async function start(file: string, row: Row, { name, program }: Entry): Promise<ChildProcess> {
  const pin = row.isOnOneCore ? ["taskset", "-c", "0"] : [];
  const [command = "", ...args] = [...pin, process.execPath, program, file, row.id, name];
  const child = spawn(command, args, { stdio: ["ignore", "inherit", "inherit", "ipc"] });
  await answerOf(child);
  return child;
}

async function stop(child: ChildProcess): Promise<void> {
  child.kill("SIGKILL");
  await once(child, "exit");
}

const medianOf = (values: number[]): number =>
  values.toSorted((a, b) => a - b)[values.length >> 1] as number;

export async function measure(
  file: string,
  row: Row,
  entries: Entry[],
  rounds: number,
): Promise<Result[]> {
  const turns: { entry: Entry; samples: Sample[]; child: ChildProcess | undefined }[] = [];
  for (const entry of entries) {
    turns.push({ entry, samples: [], child: row.cold ? undefined : await start(file, row, entry) });
  }
  // It ends by itself, should this process be killed.
  const spin =
    "for (const parent = process.ppid; process.ppid === parent; ) for (let n = 1e8; n--; );";
  const busy = row.hasBusyCore ? spawn(process.execPath, ["-e", spin]) : undefined;
  for (let round = 0; round < rounds; round++) {
    for (const turn of round % 2 ? turns.toReversed() : turns) {
      const child = turn.child ?? (await start(file, row, turn.entry));
      child.send("sample");
      turn.samples.push(await answerOf(child));
      if (!turn.child || round === rounds - 1) await stop(child);
    }
  }
  if (busy) await stop(busy);
  return turns.map(({ entry: { label }, samples }) => {
    const times = samples.map(({ ms }) => ms);
    const peakMegabytes = medianOf(samples.map((sample) => sample.peakMegabytes));
    return {
      label,
      median: medianOf(times),
      least: Math.min(...times),
      most: Math.max(...times),
      busyMs: medianOf(samples.map(({ busyMs }) => busyMs)),
      peakMegabytes,
    };
  });
}
