// What needs `node:worker_threads`.

export { type ConnectOptions, connect } from "./calls/connect.js";
export type { Client, ServiceHandle } from "./calls/protocol.js";
export { type ServeOptions, type Service, serve } from "./calls/serve.js";
export { type ConnectWorkerOptions, connectWorker } from "./calls/worker/connect-worker.js";
export { declareCompletion } from "./declare.js";
export { type FailOnExitOptions, failOnExit } from "./exit.js";
export { failOnOwnExit } from "./own-exit.js";
