// Cancels a blocked Piscina task with an AbortSignal. Piscina's own `signal` option would terminate
// the thread; an Interrupt ends only the wait.

import { isMainThread, threadId } from "node:worker_threads";
import { Piscina } from "piscina";
import {
  Completion,
  type CompletionHandle,
  Interrupt,
  type InterruptHandle,
} from "thread-completion";

interface Handles {
  jobReady: CompletionHandle;
  cancel: InterruptHandle;
}

export default function task({ jobReady, cancel }: Handles): string {
  const result = Completion.from(jobReady).wait({ interrupt: Interrupt.from(cancel) });
  return `${result} on thread ${threadId}`;
}

if (isMainThread) {
  const pool = new Piscina<Handles, string>({
    filename: import.meta.url,
    minThreads: 1,
    maxThreads: 1,
  });
  const jobReady = new Completion({ name: "job ready" });
  const cancel = new Interrupt(jobReady);
  const handles = { jobReady: jobReady.handle, cancel: cancel.handle };

  cancel.follow(AbortSignal.timeout(500));
  console.log(await pool.run(handles));

  cancel.clear();
  jobReady.complete();
  console.log(await pool.run(handles));
  await pool.destroy();
}
