// Runs the built package on each runtime.

import { beforeAll, describe, expect, test } from "vitest";
import { fixture, runInTest } from "../../support/index.js";
import { checks, NEVER_STOPPED, RAN_ON } from "../conformance/suite.js";
import { install } from "./install.ts";

const node = (version) => ({ spec: `node@${version}`, bin: "node", flags: [], kinds: ["node"] });

const runtimes = [
  // The oldest and the newest, and with `--mode full` those between.
  ...(process.env.DEPTH === "full" ? ["20.16", "20", "22", "24", "26"] : ["20.16", "26"]).map(node),
  { spec: "bun@1", bin: "bun", flags: [], kinds: ["node", "web"] },
  {
    spec: "deno@2",
    bin: "deno",
    flags: ["run", "--allow-read"],
    kinds: ["node", "web"],
    // It stops a terminated worker only when that returns to its event loop.
    verdicts: ["passed", RAN_ON, NEVER_STOPPED],
  },
];

describe.each(runtimes)("$spec", ({ spec, bin, flags, kinds, verdicts = ["passed"] }) => {
  let program;
  beforeAll(async () => {
    program = await install(spec);
  }, 600_000);

  async function outputOf(...args) {
    const { code, stdout, stderr } = await runInTest(program, [...flags, ...args]);
    expect(code, stderr).toBe(0);
    return stdout;
  }

  describe.each(kinds)("on %s workers", (kind) => {
    test.each(Object.keys(checks))("%s", async (name) => {
      const verdict = (await outputOf("test/platforms/conformance/main.js", kind, name)).trim();
      expect(verdicts).toContain(verdict);
      if (verdict !== "passed") console.log(verdict);
    });
  });

  test("a wait keeps a worker and the process alive only while it is pending", async () => {
    expect(await outputOf(fixture("keep-alive.js"))).toBe("timed-out\ntimed-out\n");
  });

  test("declareCompletion and failOnExit work", async () => {
    expect(await outputOf(fixture("node-entry.js"))).toBe("ok\nERR_COMPLETION_FAILED\n");
  });

  test("connectWorker calls, prints, restarts and sees its thread end", async () => {
    expect(await outputOf(fixture("worker-calls.js"))).toBe("printed\nok\n");
  });

  if (bin === "deno") {
    test("its test runner's sanitizers and its own kinds of worker", async () => {
      const args = ["test", "--allow-read", fixture("deno-tests.js")];
      const { code, stdout } = await runInTest(program, args, { env: { NO_COLOR: "1" } });
      expect([code, stdout]).toEqual([0, expect.stringContaining("3 passed")]);
    });
  }

  if (bin !== "node") {
    test("serve and connect are refused, with the reason", async () => {
      expect(await outputOf(fixture("no-calls.js"))).toMatch(
        /^serve needs Node.*BroadcastChannel\nconnect needs Node/,
      );
    });

    test.each(["piscina", "tinypool"])(
      "the pool functions work on %s, or say why not",
      async (name) => {
        const run = bin === "deno" ? ["run", "--allow-read", "--allow-env", "--allow-sys"] : [];
        const { code, stdout, stderr } = await runInTest(program, [
          ...run,
          fixture("pool-jobs.js"),
          name,
        ]);
        expect([code, stdout], stderr).toEqual([
          0,
          expect.stringMatching(/^poolStream needs Node.*\nok\n$/),
        ]);
      },
    );
    return;
  }
  test("fanOut runs the heat example on Piscina", async () => {
    expect(await outputOf("build/examples/heat/main.js")).toContain("All three agree");
  });
});
