// What needs `node:worker_threads`.

export { declareCompletion } from "./declare.js";
export { failOnExit } from "./exit.js";
