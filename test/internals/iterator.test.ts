// The async iterator of a channel, over receives that the test ends, and an event loop that it turns.

import { beforeEach, expect, test, vi } from "vitest";
import { END } from "../../src/primitives/channel/end.ts";
import { iterate } from "../../src/primitives/channel/iterator.ts";

const host = vi.hoisted(() => ({ time: 0, turns: [] }));
vi.mock("../../src/host/clock.ts", () => ({ readClock: () => host.time }));
vi.mock("../../src/host/event-loop.ts", () => ({ nextTurn: (resume) => host.turns.push(resume) }));

beforeEach(() => Object.assign(host, { time: 0, turns: [] }) && undefined);

function flood() {
  const source = { taken: 0 };
  return { source, iterator: iterate((resolve) => void resolve(++source.taken)) };
}

test("after 4 ms, calls wait for one turn of the event loop, and then go on in order", async () => {
  const { source, iterator } = flood();
  host.time = 3.9;
  iterator.next();
  host.time = 4;
  const held = [iterator.next(), iterator.next()];
  expect([source.taken, host.turns.length]).toEqual([1, 1]);
  host.turns.pop()();
  const values = (await Promise.all([...held, iterator.next()])).map(({ value }) => value);
  expect([values, host.turns]).toEqual([[2, 3, 4], []]);
});

test("where the clock stands still, a count of messages brings each turn", () => {
  const { source, iterator } = flood();
  const takenByTurn = [1, 2].map(() => {
    while (host.turns.length === 0) iterator.next();
    const { taken } = source;
    host.turns.pop()();
    return taken;
  });
  expect(takenByTurn).toEqual([16_383, 32_767]);
});

test("return ends the receives that are pending, newest first, and no other is begun", async () => {
  const [receives, cancelled] = [[], []];
  const iterator = iterate((resolve) => {
    const index = receives.push(resolve) - 1;
    return () => cancelled.push(index) && resolve(END);
  });
  const nexts = [iterator.next(), iterator.next(), iterator.next()];
  receives[0]("first");
  expect(await iterator.return(5)).toEqual({ done: true, value: 5 });
  const results = await Promise.all([...nexts, iterator.next()]);
  expect([results.map(({ done }) => done), cancelled, receives.length]).toEqual([
    [false, true, true, true],
    [2, 1],
    3,
  ]);
});

test("return after a receive that had no need to wait has nothing to end", async () => {
  const { iterator } = flood();
  await iterator.next();
  expect(await iterator.return()).toEqual({ done: true, value: undefined });
});
