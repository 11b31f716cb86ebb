import { Worker } from "node:worker_threads";
import { connect } from "./remote.js";

export function startThread() {
  const worker = new Worker(new URL("../fixtures/node-worker.js", import.meta.url));
  return connect(worker, (listener) => worker.on("message", listener));
}
