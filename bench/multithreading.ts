// The entry point of `multithreading` needs Node 21, but these modules load by themselves.

import type * as semaphore from "../node_modules/multithreading/src/lib/sync/semaphore.js";

const load = <Module>(path: string): Promise<Module> =>
  import(new URL(`../lib/${path}.js`, import.meta.resolve("multithreading")).href);

export const { Semaphore, INTERNAL_SEMAPHORE_CONTROLLER } =
  await load<typeof semaphore>("sync/semaphore");
