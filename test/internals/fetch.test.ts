// A reader's side of a fetch, with replies that the test posts.

import { SharedValue } from "thread-completion";
import { expect, test, vi } from "vitest";
import { Region } from "../../src/core/memory/region.ts";
import { fetchVersion } from "../../src/primitives/value/fetch.ts";
import { SHARED_VALUE } from "../../src/primitives/value/memory.ts";

const replies = vi.hoisted(() => []);
vi.mock("../../src/core/transport/ports.ts", () => ({
  Mailbox: class {
    read = () => replies.shift();
    close() {}
  },
}));

test.each([2, -(2 ** 31), 0])("a fetch of version %d takes no reply to an older one", (wanted) => {
  const region = new Region(new SharedValue().handle, SHARED_VALUE.ownWords, Infinity);
  const store = { read: () => ({ version: wanted, frame: new Int32Array(0) }) };
  const before = (wanted - 1) | 0;
  const [older, newer] = [before, wanted].map((version) => fetchVersion(region, store, version));
  older.next();
  replies.push({ version: before });
  expect([newer.next().done, older.next().value]).toEqual([false, { version: before }]);
  // The older fetch has ended, and the setter answers it a second time.
  replies.push({ version: before });
  expect(newer.next().done).toBe(false);
  replies.push({ version: wanted });
  expect(newer.next()).toEqual({ done: true, value: { version: wanted } });
});
