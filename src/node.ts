// The entry for everything that needs `node:worker_threads`.

export { type ConnectOptions, connect } from "./calls/connect.js";
export { type FailOnExitOptions, failOnExit } from "./calls/exits/fail-on-exit.js";
export { failOnOwnExit } from "./calls/exits/fail-on-own-exit.js";
export type { Client, ServiceHandle } from "./calls/protocol.js";
export { type ServeOptions, type Service, serve } from "./calls/serve.js";
export { type ConnectWorkerOptions, connectWorker } from "./calls/worker/connect-worker.js";
export { declareCompletion } from "./primitives/kernel/declare.js";
