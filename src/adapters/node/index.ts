// What needs `node:worker_threads`.

export { declareCompletion } from "./declare.js";
export { type FailOnExitOptions, failOnExit } from "./exit.js";
export { failOnOwnExit } from "./own-exit.js";
