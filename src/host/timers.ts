// Node's timers as they were when this module loaded. A test's fake timers replace both the globals
// and the exports of `node:timers`, and with fake timers a map, a stream or a service would hang.

import * as timers from "node:timers";

export const {
  clearImmediate,
  clearInterval,
  clearTimeout,
  setImmediate,
  setInterval,
  setTimeout,
} = timers;
