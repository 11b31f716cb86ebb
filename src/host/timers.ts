// Node's timers as they are when this loads. A test's fake timers replace the globals and the module's
// exports alike, and with those a map, a stream or a service would never go on.

import * as timers from "node:timers";

export const { clearInterval, clearTimeout, setImmediate, setInterval, setTimeout } = timers;

export const delay = (ms: number): Promise<void> =>
  new Promise((resolve) => setTimeout(resolve, ms));
