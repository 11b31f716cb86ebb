// The guide's remedy for a worker that starts a worker and then blocks.

import { Completion } from "thread-completion";

const childDone = new Completion();
const child = new Worker(new URL("./child.js", import.meta.url), { type: "module" });
child.postMessage(childDone.handle);
child.onmessage = () => postMessage(childDone.wait());
