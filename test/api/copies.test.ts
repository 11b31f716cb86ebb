// The ESM and the CommonJS copy of the package, in one thread.

import { createRequire } from "node:module";
import * as imported from "thread-completion";
import { expect, test } from "vitest";

const required = createRequire(import.meta.url)("thread-completion");

test("waitAnyAsync takes the other copy's channel", async () => {
  expect(required.Channel).not.toBe(imported.Channel);
  const jobs = new required.Channel();
  const results = [imported.waitAnyAsync([jobs]), imported.waitAnyAsync([jobs])];
  jobs.send("job");
  jobs.close();
  expect(await Promise.all(results)).toEqual([
    { status: "ok", index: 0, value: "job" },
    { status: "closed", index: 0 },
  ]);
});

test("both copies' waits take one place, and a blocking one serves the other's async one", async () => {
  const jobReady = new imported.Completion({ maxWaiters: 1, graceMs: 60_000 });
  const attached = required.Completion.from(jobReady);
  const waits = [jobReady.waitAsync(), attached.waitAsync()];
  expect(attached.wait({ timeout: 1 })).toBe("timed-out");
  attached.complete(3);
  expect([attached.tryWait(), ...(await Promise.all(waits))]).toEqual([true, "ok", "ok"]);
});

test("a blocking receive gets the other copy's async sends", () => {
  const jobs = new imported.Channel({ capacity: 16 });
  for (const job of [1, 2, 3, 4]) jobs.sendAsync(job);
  jobs.close();
  expect([...required.Channel.from(jobs)]).toEqual([1, 2, 3, 4]);
});
