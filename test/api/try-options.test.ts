import { Channel, Completion, Latch, SharedValue } from "thread-completion";
import { expect, test } from "vitest";

test("tryWait refuses an unknown option, and takes nothing", () => {
  const done = new Completion();
  done.complete(5);
  expect(() => done.tryWait({ cuont: 5 })).toThrow(/Unknown option "cuont"; use count/);
  expect(() => done.tryWait({ timeout: 5 })).toThrow(/Unknown option "timeout"/);
  expect(() => done.tryWait("5")).toThrow(/options must be an object/);
  expect(done.tryWait({ count: 5 })).toBe(true);
});

test("the other calls that never wait refuse every option, and change nothing", () => {
  const [channel, options] = [new Channel(), { timeout: 5 }];
  // An index is no option.
  ["first"].forEach(channel.trySend, channel);
  for (const call of [
    () => new Latch(0).tryWait(options),
    () => new SharedValue().tryWait(options),
    () => channel.trySend("second", options),
    () => channel.tryReceive(options),
  ])
    expect(call).toThrow(/Unknown option "timeout": try\w+ takes no options/);
  expect([channel.tryReceive().value, channel.tryReceive({}).status]).toEqual(["first", "empty"]);
});
