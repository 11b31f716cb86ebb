import { workerData } from "node:worker_threads";
import { echo } from "./echo.js";

const { port, answered } = workerData;

port.on("message", async (args: Parameters<typeof echo>) => {
  port.postMessage(await echo(...args));
  Atomics.store(answered, 0, 1);
  Atomics.notify(answered, 0);
});
