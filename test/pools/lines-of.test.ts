// linesOf as the source of each pool function, and by itself.

import { execFileSync, spawn } from "node:child_process";
import {
  appendFileSync,
  createReadStream,
  createWriteStream,
  readdirSync,
  readFileSync,
  readlinkSync,
  truncateSync,
  writeFileSync,
} from "node:fs";
import { open } from "node:fs/promises";
import { createRequire } from "node:module";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { gzipSync } from "node:zlib";
import { linesOf, poolLines, poolMap } from "thread-completion/piscina";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { JOB_VERSION } from "../../src/pool/jobs/protocol.ts";
import { createLines } from "../../src/pool/lines/lines-of.ts";
import { TAKE_LINES } from "../../src/pool/map/input.ts";
import { collect, drain, openPool, ownPool, POOLS, range } from "../fixtures/pools.ts";
import {
  fixture,
  Piscina,
  raiseFlag,
  runScript,
  sharedInts,
  temporaryFolder,
  until,
} from "../support/index.js";
import { randomFrom } from "../support/random.js";

let pool: ReturnType<typeof openPool>;
beforeAll(() => {
  pool = openPool(Piscina);
});
afterAll(() => pool.destroy());

const onLinux = test.runIf(process.platform === "linux");

function fileOf(content) {
  const path = join(temporaryFolder(), "text");
  writeFileSync(path, content);
  return path;
}

const numbered = (count) => range(count).map((number) => `line ${number}`);
const textOf = (lines) => `${lines.join("\n")}\n`;
const outputOf = async (...args) => Buffer.concat(await collect(poolLines(...args))).toString();

const isOpen = (path) =>
  readdirSync("/proc/self/fd").some((fd) => {
    try {
      return readlinkSync(`/proc/self/fd/${fd}`) === path;
    } catch {
      // The descriptor of the listing itself is gone by now.
      return false;
    }
  });

/** What one thread makes of the bytes: each line or its failure, and the line that is too long. */
function model(bytes, { separator, maxLineBytes = Infinity }) {
  const lines = bytes
    .toString("latin1")
    .replace(/^\xef\xbb\xbf/, "")
    .split(separator ?? /\r\n|\r|\n/);
  if (lines.at(-1) === "") lines.pop();
  const tooLong = lines.findIndex((line) => line.length > maxLineBytes);
  const events = lines.slice(0, tooLong < 0 ? Infinity : tooLong).map((line, index) => {
    const text = Buffer.from(line, "latin1").toString();
    return line.includes("\xff") ? [index, text] : `${index} ${JSON.stringify(text)}`;
  });
  return { events, end: tooLong < 0 ? undefined : tooLong };
}

test.each(range(4))(
  "a path, a stream and a sequential model agree, for any block size (%i)",
  async (share) => {
    const path = fileOf("");
    const pieces = [
      "\n",
      "\r\n",
      "a",
      "\r",
      "é",
      "text ",
      "😀",
      "\0",
      "\u2028",
      "|",
      "long".repeat(40),
    ];
    for (const seed of range(Number(process.env.LINE_SEEDS ?? 50)).map((at) => 4 * at + share)) {
      const random = randomFrom(seed + 1);
      const below = (limit) => Math.floor(random() * limit);
      const pick = (...choices) => choices[below(choices.length)];
      const known = pieces
        .slice(0, 3 + below(pieces.length - 2))
        .map((piece) => Buffer.from(piece));
      const [badShare, length] = [pick(0, 0, 0.02), below(pick(5, 60, 1500))];
      const parts = range(length).map(() =>
        random() < badShare ? Buffer.of(255) : pick(...known),
      );
      const bytes = Buffer.concat([Buffer.from(pick("", "", "\ufeff")), ...parts]);
      const options = {
        separator: pick(undefined, undefined, "\n", "\0", "\r", "|"),
        maxLineBytes: pick(undefined, undefined, undefined, 1 + below(400)),
      };
      const blockBytes = pick(1, 2, 3, 7, 64, 1000);
      writeFileSync(path, bytes);
      for (const source of [path, createReadStream(path, { highWaterMark: pick(3, 50, 4096) })]) {
        const [events, lines] = [[], createLines(source, options, blockBytes)];
        const onError = (_, line, index) => events.push([index, line]);
        let end: number | undefined;
        try {
          for await (const result of poolMap(pool, lines, { name: "quote", onError }))
            events.push(result);
          expect(lines.bytesRead).toBe(bytes.length);
        } catch (error) {
          if (!(error instanceof RangeError)) throw error;
          end = error.itemIndex;
        }
        expect({ events, end }, `seed ${seed}, ${typeof source}`).toEqual(model(bytes, options));
      }
    }
  },
);

test("a path and a file URL give the same lines to poolLines, poolMap and a plain loop", async () => {
  const lines = numbered(100_000);
  const path = fileOf(lines.join("\r\n"));
  expect((await outputOf(pool, linesOf(path))) === textOf(lines)).toBe(true);
  expect(await collect(poolMap(pool, linesOf(pathToFileURL(path))))).toEqual(lines);
  expect(await collect(linesOf(path))).toEqual(lines);
  const otherCopy = createRequire(import.meta.url)("thread-completion/piscina");
  expect(await collect(poolMap(pool, otherCopy.linesOf(path)))).toEqual(lines);
});

test("the jobs for a file carry none of its bytes", async () => {
  const blocks = [];
  const run = (task, options) => {
    blocks.push(...(task.work.parts ?? []).map(({ block }) => block));
    return pool.run(task, options);
  };
  const spying = { run, options: pool.options, threads: pool.threads };
  await outputOf(spying, linesOf(fileOf(textOf(numbered(50_000)))));
  expect([blocks.length > 0, blocks.some(ArrayBuffer.isView)]).toEqual([true, false]);
});

test.each([
  ["utf-16le", (text) => Buffer.from(`\ufeff${text}`, "utf16le"), undefined],
  ["utf-16be", (text) => Buffer.from(`\ufeff${text}`, "utf16le").swap16(), undefined],
  ["windows-1252", (text) => Buffer.from(text, "latin1"), "windows-1252"],
])("a large file in %s", async (_, encode, encoding) => {
  const lines = range(30_000).map((number) => `café ${number}`);
  const path = fileOf(encode(lines.join("\r\n")));
  expect(await collect(poolMap(pool, linesOf(path, { encoding })))).toEqual(lines);
});

test("a separator alone ends a line, and poolLines writes it after each result", async () => {
  expect(await outputOf(pool, linesOf(["a\r\n", "b\n"], { separator: "\n" }))).toBe("a\r\nb\n");
  expect(await outputOf(pool, ["a\nb\0c"], { separator: "\0" })).toBe("a\nb\0c\0");
  // The second byte of this character is that of a backslash.
  const options = { encoding: "shift_jis", separator: "\\" };
  expect(await collect(linesOf([Buffer.from("835c5c61", "hex")], options))).toEqual(["ソ", "a"]);
});

test("it takes every kind of chunk that Node's streams give", async () => {
  const { buffer } = new TextEncoder().encode("a\n");
  const chunks = [buffer, new DataView(buffer), [Buffer.from("b"), Buffer.from("\n")]];
  expect(await collect(linesOf(chunks))).toEqual(["a", "a", "b"]);
  const file = await open(fileOf("c\nd"));
  expect(await outputOf(pool, file.readableWebStream())).toBe("c\nd\n");
  await file.close();
});

test("the error for bad bytes names compression, and the way to replace them", async () => {
  const path = fileOf(gzipSync("a"));
  const message = /^Line 1 is not valid UTF-8.*compressed.*createReadStream\(path, "utf8"\)/;
  await expect(outputOf(pool, linesOf(path))).rejects.toThrow(message);
  await expect(collect(linesOf(path))).rejects.toThrow(message);
});

onLinux("a path may name a pipe, or a file whose size reads as 0", async () => {
  const path = join(temporaryFolder(), "pipe");
  execFileSync("mkfifo", [path]);
  createWriteStream(path).end("a\nb");
  expect(await outputOf(pool, linesOf(path))).toBe("a\nb\n");
  expect(await outputOf(pool, linesOf("/proc/version"))).toBe(
    readFileSync("/proc/version", "utf8"),
  );
});

onLinux(
  "a named pipe that is silent, or has no writer yet, is closed when the loop ends",
  async () => {
    const path = join(temporaryFolder(), "pipe");
    execFileSync("mkfifo", [path]);
    for (const hasWriter of [false, true]) {
      const results = poolMap(pool, linesOf(path));
      const first = results.next();
      await until(() => isOpen(path));
      const writer = hasWriter && spawn("sh", ["-c", `exec >"${path}"; echo a; exec cat`]);
      if (writer) expect((await first).value).toBe("a");
      await results.return();
      await until(() => !isOpen(path));
      if (writer) writer.kill();
    }
  },
);

test("the file of an iterator that was dropped is closed before Node collects it", async () => {
  const path = JSON.stringify(fileOf(textOf(numbered(100_000))));
  const script = `
    import { linesOf } from "thread-completion/piscina";
    import { setFlagsFromString } from "node:v8";
    import { runInNewContext } from "node:vm";
    setFlagsFromString("--expose-gc");
    const firstOf = async (lines) => (await lines[Symbol.asyncIterator]().next()).value;
    console.log(await firstOf(linesOf(${path})));
    for (let round = 0; round < 5; round++) {
      await new Promise(setImmediate);
      runInNewContext("gc")();
    }`;
  expect(await runScript(script)).toEqual({ code: 0, stdout: "line 0\n", stderr: "" });
});

onLinux("a file that is still being opened when its job ends is closed too", async () => {
  const path = fileOf(textOf(numbered(100_000)));
  const text = createLines(path, {});
  const input = text[TAKE_LINES](JOB_VERSION).open({ threads: 0, add() {}, refuse() {} });
  const read = input.read();
  await input.close();
  expect([await read, isOpen(path)]).toEqual([false, false]);
});

test("a path may name standard input, and an early end does not wait for that", async () => {
  const ended = runScript(`
    import { linesOf, poolMap } from "thread-completion/piscina";
    const { Piscina } = await import(process.env.PISCINA ?? "piscina");
    const pool = new Piscina({ filename: ${JSON.stringify(fixture("pipeline-tasks.js"))}, execArgv: [] });
    for await (const line of poolMap(pool, linesOf("/dev/stdin"))) { console.log(line); break; }`);
  ended.child.stdin.write("a\n");
  expect(await ended).toEqual({ code: 0, stdout: "a\n", stderr: "" });
});

test.each([
  ["missing", "ENOENT"],
  [".", "EISDIR"],
])("the path %j ends the job with Node's error, even with onError", async (name, code) => {
  const path = join(temporaryFolder(), name);
  await expect(outputOf(pool, linesOf(path), { onError() {} })).rejects.toMatchObject({ code });
  await expect(collect(linesOf(path))).rejects.toMatchObject({ code });
});

describe("a file that changes", () => {
  /** Calls `change` once the first of many lines has been yielded. */
  async function whileChanging(change) {
    const lines = numbered(200_000);
    const path = fileOf(textOf(lines));
    const results = poolMap(pool, linesOf(path), { onError() {} });
    await results.next();
    change(path);
    return { lines: lines.slice(1), ...(await drain(results)) };
  }

  test("is read up to the size that it had", async () => {
    const { lines, values, error } = await whileChanging((path) => appendFileSync(path, "more\n"));
    expect([values, error]).toEqual([lines, undefined]);
  });

  test("ends the job if it has become shorter", async () => {
    const { lines, values, error } = await whileChanging((path) => truncateSync(path, 1e6));
    expect([values, error.message]).toEqual([
      lines.slice(0, values.length),
      expect.stringMatching("shorter"),
    ]);
  });
});

onLinux("the file is opened when the job starts, and closed however it ends", async () => {
  const path = fileOf(textOf(numbered(100_000)));
  const ends = [
    (results) => collect(results),
    (results) => results.return(),
    (results) => results.throw("no").catch(() => {}),
  ];
  const starts = [(lines) => poolLines(pool, lines), (lines) => lines[Symbol.asyncIterator]()];
  for (const [start, end] of starts.flatMap((start) => ends.map((end) => [start, end]))) {
    const results = start(linesOf(path));
    const states = [isOpen(path)];
    await results.next();
    states.push(isOpen(path));
    await end(results);
    expect([...states, isOpen(path)]).toEqual([false, true, false]);
  }
  await drain(poolLines(pool, linesOf(path), { name: "parse" }));
  expect(isOpen(path)).toBe(false);
});

test("bytesRead stays near the line that has been yielded", async () => {
  const lines = linesOf(fileOf(`${"x".repeat(99)}\n`.repeat(400_000)));
  await using results = poolMap(pool, lines);
  expect(lines.bytesRead).toBe(0);
  await results.next();
  expect(lines.bytesRead).toBeGreaterThan(0);
  expect(lines.bytesRead).toBeLessThan(2e6);
});

test("bytesRead leaves out the part of a file that has only been scanned", async () => {
  const [flags, path] = [sharedInts(2), fileOf(`${"x".repeat(999_999)}\n`.repeat(20))];
  const lines = linesOf(path);
  const context = { flags, others: { hold: true } };
  const ended = collect(poolLines(pool, lines, { name: "obeyLine", context }));
  await until(() => Atomics.load(flags, 0) === 2);
  expect(lines.bytesRead).toBe(2e6);
  Atomics.store(flags, 1, 1);
  Atomics.notify(flags, 1);
  await ended;
  expect(lines.bytesRead).toBe(20e6);
});

describe.each(POOLS)("a file on %s", (_, Pool) => {
  const lines = numbered(70_000);

  test("with onError, lines that end or hold their threads fail, and no line runs twice", async () => {
    const runs = sharedInts(lines.length);
    const fatal = {
      15000: { exit: true },
      30000: { hang: true },
      30001: { exit: true },
      69999: { exit: true },
    };
    const context = { ...fatal, runs, others: {} };
    let text = "";
    const onError = (_, line, index) => (text += `${index}: ${line}\n`);
    const options = { name: "obeyLine", context, itemTimeout: 1000, onError };
    for await (const bytes of poolLines(ownPool(Pool), linesOf(fileOf(textOf(lines))), options))
      text += bytes;
    expect(text === textOf(lines.map((line, at) => (fatal[at] ? `${at}: ${line}` : line)))).toBe(
      true,
    );
    expect(new Set(runs)).toEqual(new Set([1]));
  });

  test("a thread that is killed during a scan holds nobody up", async () => {
    let kills = 0;
    class Killing extends Pool {
      run(task, options) {
        const ran = super.run(task, options);
        if (task.work?.kind === "scan" && kills++ < 3) {
          const control = new Int32Array(task.control);
          for (const end = Date.now() + 200; Atomics.load(control, 0) === 0 && Date.now() < end; );
          this.threads.find(({ threadId }) => threadId === control[1])?.terminate();
        }
        return ran;
      }
    }
    const [own, events] = [ownPool(Killing), []];
    await Promise.all([own.run(0), own.run(0)]);
    const source = createLines(fileOf(textOf(lines)), {}, 1000);
    for await (const line of poolMap(own, source, { onError: (_, line) => events.push(line) }))
      events.push(line);
    expect([events, kills > 3]).toEqual([lines, true]);
  });

  test("slow lines are shared out, and the lines before a slow one are yielded while it runs", async () => {
    const flags = sharedInts(2);
    const context = { flags, 60000: { hold: true }, 60001: { hold: true } };
    let text = "";
    const ended = (async () => {
      const source = linesOf(fileOf(textOf(lines)));
      for await (const bytes of poolLines(ownPool(Pool), source, { name: "obeyLine", context }))
        text += bytes;
    })();
    const before = textOf(lines.slice(0, 60_000));
    await until(() => Atomics.load(flags, 0) === 2 && text.length === before.length);
    raiseFlag(flags.subarray(1));
    await ended;
    expect(text === textOf(lines)).toBe(true);
  });

  test.each([{ minThreads: 1, maxThreads: 1, maxQueue: 0 }, { concurrentTasksPerWorker: 3 }])(
    "two files share a pool of %j",
    async (options) => {
      const [own, path] = [ownPool(Pool, options), fileOf(textOf(lines))];
      const texts = await Promise.all([outputOf(own, linesOf(path)), outputOf(own, linesOf(path))]);
      expect(texts.map((text) => text === textOf(lines))).toEqual([true, true]);
    },
  );
});

test("misuse is refused at once", async () => {
  const used = linesOf(["a"]);
  await collect(used);
  for (const use of [
    () => poolLines(pool, used),
    () => poolMap(pool, used),
    () => used[Symbol.asyncIterator](),
  ])
    expect(use).toThrow(new TypeError("These lines have been used already; call linesOf again"));
  const unused = linesOf(["a"]);
  expect(() => poolLines(pool, unused, { encoding: "latin1" })).toThrow("Pass encoding to linesOf");
  expect(await outputOf(pool, unused)).toBe("a\n");
  for (const separator of ["", "\r\n", "é"])
    expect(() => linesOf("a", { separator })).toThrow("separator must be one ASCII character");
  expect(() => linesOf("a", { seperator: "\n" })).toThrow('Unknown option "seperator"');
  expect(() => linesOf(linesOf("a"))).toThrow("the result of linesOf");
  expect(() => linesOf(5)).toThrow("must be an iterable");
});
