// What the module's thread runs. The build bundles this file into a string, since a program that is
// itself bundled has no file of ours to start a thread with.

import { fileURLToPath } from "node:url";
import { stackOf } from "../../core/object/reason.js";
import { answerProbes } from "../../core/transport/liveness.js";
import { add } from "../../host/atomics.js";
import { Latch } from "../../primitives/public.js";
import { reasonFor } from "../exits/crash.js";
import { onOwnExit } from "../exits/fail-on-own-exit.js";
import { invoke } from "../functions.js";
import { Server } from "../server.js";
import { SharedPort } from "../shared-port.js";
import { Lifetime } from "./lifetime.js";
import { type Import, load } from "./load.js";
import { divert } from "./print.js";
import { REPORTS, type Report, type Setup } from "./setup.js";

/** A script cannot use `import()`, so the thread's entry module passes `importUrl`. */
export async function run(setup: Setup, importUrl: Import): Promise<void> {
  const { url, service, words, reports, prints } = setup;
  const gate = Latch.from(service.gate);
  let server: Server | undefined;

  function report(message: Report): void {
    reports.postMessage(message);
    add(words, REPORTS, 1);
  }
  function end(reason: unknown): void {
    const stack = stackOf(reason);
    if (stack !== undefined) report({ stack });
    if (server) server.close(reason);
    else gate.fail(reason);
  }

  const lifetime = new Lifetime(() => server?.isAwaited ?? true, end);
  onOwnExit((code, uncaught) =>
    end(uncaught ? reasonFor("its thread", uncaught[0]) : `its thread exited with code ${code}`),
  );
  answerProbes(words);
  // The listener drops the caller's pings, which would otherwise pile up.
  reports.on("message", () => {});
  reports.unref();
  divert(process.stdout, (bytes) => prints[0] && report({ descriptor: 1, bytes }));
  divert(process.stderr, (bytes) => prints[1] && report({ descriptor: 2, bytes }));

  try {
    if (url.startsWith("file:")) process.argv.splice(1, 0, fileURLToPath(url));
    const holders = await lifetime.run(() => load(url, importUrl));
    const port = new SharedPort(setup.calls);
    server = new Server(
      service,
      (request) => lifetime.run(() => invoke(holders, request)),
      () => port,
    );
  } catch (error) {
    end(reasonFor("loading it", error));
    process.exit(1);
  }
}
