// Bundles the built package with Vite, serves it on localhost, and drives real browsers.

import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { launch } from "puppeteer-core";
import { build, createLogger, preview } from "vite";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { root } from "../../support/index.js";
import { checks, RAN_ON } from "../conformance/suite.js";

const browsers = [
  {
    browser: "chrome",
    programs: ["chromium", "chromium-browser", "google-chrome"],
    // It gives a terminated worker two seconds to finish its task.
    verdicts: ["passed", RAN_ON],
    args: [
      ...["--disable-gpu", "--disable-quic", "--disable-component-update"],
      ...(process.getuid?.() === 0 ? ["--no-sandbox"] : []),
    ],
  },
  { browser: "firefox", programs: ["firefox-esr", "firefox"] },
];

function findProgram(names) {
  const folders = process.env.PATH.split(delimiter);
  const found = names.flatMap((name) => folders.map((at) => join(at, name))).find(existsSync);
  if (!found) throw new Error(`None of ${names.join(", ")} is on PATH; install one`);
  return found;
}

const warnings = [];
const config = {
  configFile: false,
  root: join(root, "test/platforms/browsers/page"),
  customLogger: { ...createLogger("error"), warn: (message) => warnings.push(message) },
  build: { outDir: join(root, "node_modules/.cache/page"), emptyOutDir: true },
};
const serve = (headers) => preview({ ...config, preview: { host: "127.0.0.1", port: 0, headers } });

let isolated;
let plain;

beforeAll(async () => {
  await build(config);
  plain = await serve({});
  isolated = await serve({
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Embedder-Policy": "require-corp",
  });
});
afterAll(() => Promise.all([isolated?.close(), plain?.close()]));

test("Vite bundles it without a warning", () => {
  expect(warnings).toEqual([]);
});

describe.each(browsers)("$browser", ({ programs, verdicts = ["passed"], ...options }) => {
  let browser;

  beforeAll(async () => {
    browser = await launch({ ...options, executablePath: findProgram(programs) });
    console.log(await browser.version());
  });
  afterAll(() => browser?.close());

  async function open(server) {
    const page = await browser.newPage();
    onTestFinished(() => page.close());
    await page.goto(server.resolvedUrls.local[0]);
    return page;
  }

  test.each(Object.keys(checks))("%s", async (name) => {
    const page = await open(isolated);
    const verdict = await page.evaluate((name) => runCheck(name), name);
    expect(verdicts).toContain(verdict);
    if (verdict !== "passed") console.log(verdict);
  });

  test("a blocking wait on the page throws, points to waitAsync and changes nothing", async () => {
    const page = await open(isolated);
    const results = await page.evaluate(() => {
      const { Barrier, Completion, Latch } = library;
      const posted = new Completion();
      posted.complete();
      return [new Completion(), posted, new Latch(1), new Barrier(2)].map((target) => {
        const bytes = () => new Uint8Array(target.handle.buffer).join();
        const before = bytes();
        try {
          return target.wait();
        } catch (error) {
          return { error: String(error), isChanged: bytes() !== before, waiting: target.waiting };
        }
      });
    });
    const error = expect.stringMatching(/^TypeError.*waitAsync/);
    expect(results).toEqual(Array(4).fill({ error, isChanged: false, waiting: 0 }));
  });

  test("an AudioWorklet takes and posts, and is refused a blocking wait", async () => {
    const page = await open(isolated);
    const results = await page.evaluate(async () => {
      const [blockFree, blockDone] = [new library.Completion(), new library.Completion()];
      const context = new OfflineAudioContext(1, 1280, 44_100);
      await context.audioWorklet.addModule(workletUrl);
      const node = new AudioWorkletNode(context, "probe");
      node.connect(context.destination);
      node.port.postMessage([blockFree.handle, blockDone.handle]);
      await new Promise((resolve) => {
        node.port.onmessage = resolve;
      });
      blockFree.complete();
      context.startRendering();
      return [await blockDone.waitAsync(), await blockDone.waitAsync().catch(({ cause }) => cause)];
    });
    const message = expect.stringMatching(/may not block.*tryWait/);
    expect(results).toEqual(["ok", { name: "TypeError", message }]);
  });

  test("a worker may block on its child once that has answered", async () => {
    const page = await open(isolated);
    const result = await page.evaluate(
      () =>
        new Promise((resolve) =>
          startParent().addEventListener("message", ({ data }) => resolve(data)),
        ),
    );
    expect(result).toBe("ok");
  });

  test("without isolation it loads, and constructing names both headers", async () => {
    const page = await open(plain);
    expect(await page.evaluate(() => Object.keys(library))).toContain("Completion");
    await expect(page.evaluate(() => new library.Completion())).rejects.toThrow(
      /Cross-Origin-Opener-Policy: same-origin.*Cross-Origin-Embedder-Policy: require-corp/,
    );
  });
});
