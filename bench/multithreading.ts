// The entry point of `multithreading` needs Node 21, but these modules load by themselves.

import type * as shared from "../node_modules/multithreading/src/lib/shared.js";
import type * as mpmc from "../node_modules/multithreading/src/lib/sync/mpmc.js";
import type * as semaphore from "../node_modules/multithreading/src/lib/sync/semaphore.js";

const load = <Module>(path: string): Promise<Module> =>
  import(new URL(`../lib/${path}.js`, import.meta.resolve("multithreading")).href);

const semaphores = await load<typeof semaphore>("sync/semaphore");
export const { Semaphore } = semaphores;
export const controllerOf = (one: semaphore.Semaphore) =>
  Reflect.get(one, semaphores.INTERNAL_SEMAPHORE_CONTROLLER) as semaphore.SemaphoreController;
export const { channel } = await load<typeof mpmc>("sync/mpmc");
export const { serialize, deserialize } = await load<typeof shared>("shared");
