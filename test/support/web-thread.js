import { connect } from "./remote.js";

export function startThread() {
  const worker = new Worker(new URL("../fixtures/web-worker.js", import.meta.url), {
    type: "module",
  });
  return connect(worker, (listener) =>
    worker.addEventListener("message", ({ data }) => listener(data)),
  );
}
