// The entry for everything that needs `node:worker_threads`.

export { type ConnectOptions, connect } from "../calls/connect.js";
export type { Client, ServiceHandle } from "../calls/protocol.js";
export { type ServeOptions, type Service, serve } from "../calls/serve.js";
export { type ConnectWorkerOptions, connectWorker } from "../calls/worker/connect-worker.js";
export { type FailOnExitOptions, failOnExit } from "../exits/fail-on-exit.js";
export { failOnOwnExit } from "../exits/fail-on-own-exit.js";
export { declareCompletion } from "../kernel/declare.js";
