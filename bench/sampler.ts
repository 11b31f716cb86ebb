// A sampler runs one contender's samples of one workload, and reports their time and CPU time.

import { fork } from "node:child_process";
import { once } from "node:events";
import { createTeam, type Team } from "./team.js";
import type { Workload } from "./workload.js";

export type Timing = { result: number | number[]; cpu: number };
export type Crash = { crash: string };

export interface Sampler {
  sample(count: number, isWarmUp?: boolean): Promise<Timing | Crash>;
  close(): Promise<unknown>;
}

const HANG_MS = 60_000;

/** Processor time of the whole process, in milliseconds. */
function cpuMs(): number {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

export function sampleHere(workload: Workload, contender: string): Sampler {
  let team: Team | undefined;
  async function close() {
    await team?.close();
    team = undefined;
  }
  return {
    async sample(count, isWarmUp) {
      team ??= await createTeam(workload.threads);
      const before = cpuMs();
      const result = await workload.sample(team, contender, count, isWarmUp);
      const cpu = cpuMs() - before;
      if (workload.isFresh) await close();
      return { result, cpu };
    },
    close,
  };
}

/**
 * Samples Atomics.Mutex in a process of its own, because under the flag that it needs Node 20 now
 * and then crashes, or deadlocks as a worker starts. After that, `sample` resolves with `{ crash }`.
 */
export function sampleApart(workload: Workload): Sampler {
  const child = fork(new URL("./mutex-process.js", import.meta.url), [workload.id], {
    execArgv: ["--harmony-struct"],
    stdio: "ignore",
  });
  // Only a send that races the crash fails, and the exit reports that.
  child.on("error", () => {});
  const ended = new Promise<[Crash]>((resolve) =>
    child.once("exit", (code, signal) =>
      resolve([{ crash: child.killed ? "hung" : `ended with ${signal ?? code}` }]),
    ),
  );
  return {
    async sample(count, isWarmUp) {
      if (child.exitCode !== null || child.signalCode) return (await ended)[0];
      const watchdog = setTimeout(() => child.kill("SIGKILL"), HANG_MS);
      child.send({ count, isWarmUp });
      const [answer] = await Promise.race([once(child, "message").catch(() => ended), ended]);
      clearTimeout(watchdog);
      return answer;
    },
    close() {
      child.kill("SIGKILL");
      return ended;
    },
  };
}
