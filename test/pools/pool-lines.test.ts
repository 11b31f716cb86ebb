// What poolLines makes of a text, wherever that is cut and however it was saved.

import { once } from "node:events";
import { createReadStream, createWriteStream, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { PassThrough, Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { createGunzip, gzipSync } from "node:zlib";
import { poolLines } from "thread-completion/piscina";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { collect, drain, openPool, ownPool, POOLS, range, watched } from "../fixtures/pools.ts";
import { fixture, Piscina, runScript, temporaryFolder } from "../support/index.js";
import { randomFrom } from "../support/random.js";

let pool: ReturnType<typeof openPool>;
beforeAll(() => {
  pool = openPool(Piscina);
});
afterAll(() => pool.destroy());

const textOf = async (source, options = {}, on = pool) =>
  Buffer.concat(await collect(poolLines(on, source, options))).toString();

/** The text that was yielded, and the error if one ended it. */
async function endingOf(source, options = {}, on = pool) {
  const { values, error } = await drain(poolLines(on, source, options));
  return { text: Buffer.concat(values).toString(), error };
}

const utf16 = (text) => Buffer.from(text, "utf16le");
const bytewise = (bytes) => Array.from(bytes, (byte) => Uint8Array.of(byte));
const numbered = (count) => range(count).map((number) => `line ${number}\n`);

/** What one thread makes of a whole text. */
function model(text) {
  const lines = text.split(/\r\n|\r|\n/);
  if (lines.at(-1) === "") lines.pop();
  return lines.map((line, index) => `${index} ${JSON.stringify(line)}\n`).join("");
}

const FORMS = {
  string: (text) => text,
  "string with a mark": (text) => `\ufeff${text}`,
  "UTF-8": (text) => Buffer.from(text),
  "UTF-8 with a mark": (text) => Buffer.from(`\ufeff${text}`),
  "UTF-16LE with a mark": (text) => utf16(`\ufeff${text}`),
  "UTF-16BE with a mark": (text) => utf16(`\ufeff${text}`).swap16(),
};

// Each test takes a share of the seeds, so that none comes near its time limit on a loaded machine.
test.each(range(6))(
  "the output equals one thread's, wherever the chunks are cut (%i)",
  async (share) => {
    // U+0A0D has the bytes of both line endings in UTF-16.
    const parts = [
      "\n",
      "\r",
      "\r\n",
      "a",
      "text ",
      "é",
      "→",
      "😀",
      "\u2028",
      "\u0085",
      "\u0a0d",
      "\ufffd",
      "x\ufeff",
    ];
    for (const seed of range(Number(process.env.LINE_SEEDS ?? 100)).map((at) => 6 * at + share)) {
      const random = randomFrom(seed + 1);
      const below = (limit) => Math.floor(random() * limit);
      const known = parts.slice(0, 2 + below(parts.length - 1));
      const length = below(seed % 101 === 99 ? 300_000 : [4, 30, 2000][below(3)]);
      const text = Array.from({ length }, () => known[below(known.length)]).join("");
      const form = Object.keys(FORMS)[below(6)];
      const whole = FORMS[form](text);
      const longest = length > 2000 ? 1e6 : [2, 9, 5000][below(3)];
      const reused = Buffer.alloc(longest + 1);
      function* chunks() {
        for (let at = 0, size = 0; at < whole.length; at += size) {
          size = below(longest);
          if (typeof whole === "string") yield whole.slice(at, at + size);
          else yield reused.fill(10).subarray(1, 1 + whole.copy(reused, 1, at, at + size));
        }
      }
      async function* haltingly() {
        for (const chunk of chunks()) {
          if (random() < 0.02) await new Promise(setImmediate);
          yield chunk;
        }
      }
      const output = await textOf(random() < 0.5 ? chunks() : haltingly(), { name: "quote" });
      expect(output === model(text), `seed ${seed}, ${form}`).toBe(true);
    }
  },
);

test.each([
  [[], ""],
  [[Buffer.of(), "\ufeff"], ""],
  [["\n"], "\n"],
  [["a\n\nb"], "a\n\nb\n"],
  [["a\r", "\n", "\nb\r"], "a\n\nb\n"],
  [["\r\r", "a"], "\n\na\n"],
  [["caf", Buffer.from("é\n")], "café\n"],
])("%j gives %j", async (source, text) => {
  expect(await textOf(source)).toBe(text);
});

test("it reads a file, a gunzip stream and a web stream, and yields Buffers of whole lines", async () => {
  const [input, output] = ["in.gz", "out"].map((name) => join(temporaryFolder(), name));
  const text = numbered(200_000).join("");
  writeFileSync(input, gzipSync(text));
  const copy = (bytes) => poolLines(pool, bytes);
  await pipeline(createReadStream(input), createGunzip(), copy, createWriteStream(output));
  expect(readFileSync(output, "utf8") === text).toBe(true);
  const buffers = await collect(copy(Readable.toWeb(createReadStream(output))));
  expect(buffers.every((one) => Buffer.isBuffer(one) && one.at(-1) === 10)).toBe(true);
  expect(Buffer.concat(buffers).toString() === text).toBe(true);
  expect(buffers.length).toBeLessThan(2000);
});

test("a result of undefined or null drops its line, and any other that is no string fails it", async () => {
  const results = [undefined, null, "", "two\nlines", 0, { a: 1 }, false];
  const context = Object.fromEntries(results.map((returns, index) => [index, { returns }]));
  const errors = [];
  const onError = (error) => errors.push(`${error.name}: ${error.message}`);
  expect(await textOf(numbered(8), { name: "obeyLine", context, onError })).toBe(
    "\ntwo\nlines\nline 7\n",
  );
  expect(errors).toEqual(
    ["5; got 0", "6; got Object", "7; got false"].map(
      (end) => `TypeError: The stage must return a string, undefined or null for line ${end}`,
    ),
  );
});

describe("encodings", () => {
  test.each([
    [
      "windows-1252",
      Buffer.from("80 20 e9 0d 0a 93 78 94".replaceAll(" ", ""), "hex"),
      "€ é\n“x”\n",
    ],
    ["shift_jis", Buffer.from("835c0a93fa967b", "hex"), "ソ\n日本\n"],
    ["iso-2022-jp", Buffer.from("1b2442467c1b284a5c0a5c", "hex"), "日¥\n¥\n"],
    ["utf-16", utf16("é\r\n😀"), "é\n😀\n"],
    ["utf16le", utf16("é"), "é\n"],
    ["UTF-16BE", utf16("é\r\n😀").swap16(), "é\n😀\n"],
    ["latin1", Buffer.from("\ufeffé"), "é\n"],
    ["utf8", Buffer.from("a\0b\0"), "a\0b\0\n"],
  ])("%s", async (encoding, bytes, text) => {
    expect(await textOf([bytes], { encoding })).toBe(text);
    expect(await textOf(bytewise(bytes), { encoding })).toBe(text);
  });

  test("onError gets its line decoded from a legacy encoding", async () => {
    const failed = [];
    const options = {
      name: "parse",
      encoding: "windows-1252",
      onError: (_, line) => failed.push(line),
    };
    expect(await textOf([Buffer.from("310a80e90a32", "hex")], options)).toBe("1\n2\n");
    expect(failed).toEqual(["€é"]);
  });

  test("a string is already decoded, whatever the option says", async () => {
    expect(await textOf(["é€"], { encoding: "latin1" })).toBe("é€\n");
    await expect(textOf(["é€\n", Buffer.of(1)], { encoding: "latin1" })).rejects.toThrow("mixes");
    await expect(textOf([utf16("\ufeffa\n"), "b"])).rejects.toThrow("mixes");
  });

  test.each([
    ["Latin-1", [Buffer.from("a\r\ncafé\r\nb", "latin1")], {}, "a\nb\n"],
    ["half a character at the end", [Buffer.from("a\n→").subarray(0, -1)], {}, "a\n"],
    ["half a pair in a string", ["a\n\ud83d", "\nb"], {}, "a\nb\n"],
    ["half a pair before bytes", ["a\n\ud83d", Buffer.from("\nb")], {}, "a\nb\n"],
    ["half a pair at the end", ["a\n\ud83d"], {}, "a\n"],
    ["half a pair in UTF-16", [utf16("\ufeffa\n\ude00\nb")], {}, "a\nb\n"],
    ["half a unit of UTF-16", [utf16("\ufeffa\nb").subarray(0, -1)], {}, "a\n"],
    ["bad Shift JIS", [Buffer.from("610a830a62", "hex")], { encoding: "sjis" }, "a\nb\n"],
  ])("%s fails only its own line", async (_, source, options, rest) => {
    const error = { itemIndex: 1, message: expect.stringMatching(/^Line 2 .*encoding option/) };
    expect(await endingOf(source, options)).toMatchObject({ text: "a\n", error });
    const failures = [];
    const onError = (...args) => failures.push(args);
    expect(await textOf(source, { ...options, onError })).toBe(rest);
    expect(failures).toMatchObject([[error, expect.stringMatching(/\ufffd/), 1]]);
  });
});

test.each(["\n", "\r\n", "\r"])(
  "bytes that are not valid fail only their lines, anywhere in a long text with %j",
  async (ending) => {
    const isBad = (index) => index % 997 === 0 || index === 59_999;
    const lines = range(60_000).map((index) =>
      isBad(index) ? "caf\xe9" : index % 5 ? `${index}` : "",
    );
    const failed = [];
    const source = [Buffer.from(lines.join(ending), "latin1")];
    const text = await textOf(source, { onError: (_, __, index) => failed.push(index) });
    expect(failed).toEqual(range(60_000).filter(isBad));
    expect(text === `${lines.filter((_, index) => !isBad(index)).join("\n")}\n`).toBe(true);
  },
);

describe("maxLineBytes", () => {
  test.each([1, 3, 1000])("allows a line of just that length, in chunks of %i", async (size) => {
    const bytes = Buffer.from("12345\r\né345\n123456\nnever");
    const source = range(bytes.length).map((at) => bytes.subarray(at * size, (at + 1) * size));
    expect(await endingOf(source, { maxLineBytes: 5, onError() {} })).toMatchObject({
      text: "12345\né345\n",
      error: {
        name: "RangeError",
        message: "Line 3 is longer than maxLineBytes, which is 5",
        itemIndex: 2,
      },
    });
  });

  test("is 64 MiB, and ends the reading of a line that never ends", async () => {
    const megabyte = Buffer.alloc(1 << 20, "x");
    const longest = [...Array(64).fill(megabyte), "\nshort"];
    expect(await textOf(longest, { name: "lengthOf" })).toBe(`${2 ** 26}\n5\n`);
    const source = watched(() => megabyte);
    await expect(textOf(source)).rejects.toThrow(/maxLineBytes, which is 67108864/);
    expect([source.read, source.isClosed]).toEqual([65, true]);
  });
});

describe.each(POOLS)("on %s", (_, Pool) => {
  const lines = numbered(300_000);
  const whole = Buffer.from(lines.join("").replaceAll("\n", "\r\n"));

  test.each([
    [{ fails: true }, "item 123456"],
    [{ exit: true }, "worker exited"],
    [{ hang: true }, "itemTimeout"],
  ])("a line that does %j ends the loop, with its index", async (order, message) => {
    const options = { name: "obeyLine", context: { 123456: order }, itemTimeout: 500 };
    const { text, error } = await endingOf([whole], options, ownPool(Pool));
    expect(error).toMatchObject({ itemIndex: 123_456, message: expect.stringContaining(message) });
    const before = lines.slice(0, 123_456).join("");
    expect(text === before).toBe(true);
  });

  test("with onError, all other lines arrive once, and the calls come between them", async () => {
    const context = {
      0: { fails: true },
      99999: { exit: true },
      100000: { fails: true },
      200001: { hang: true },
      299999: { exit: true },
    };
    let text = "";
    function onError(error, line, index) {
      expect([error.itemIndex, line]).toEqual([index, `line ${index}`]);
      text += `failed ${index}\n`;
    }
    const options = { name: "obeyLine", context, itemTimeout: 500, onError };
    for await (const bytes of poolLines(ownPool(Pool), [whole], options)) text += bytes;
    const expected = lines.map((line, index) => (context[index] ? `failed ${index}\n` : line));
    expect(text === expected.join("")).toBe(true);
  });
});

test.each([0, 20_000])(
  "slow lines after %i quick ones are shared between the threads",
  async (quick) => {
    const slow = range(12).map((at) => [quick + at, { ms: 50, thread: true }]);
    const options = { name: "obeyLine", context: Object.fromEntries(slow) };
    const text = await textOf([numbered(quick + 12).join("")], options);
    expect(new Set(text.trim().split("\n").slice(quick)).size).toBe(2);
  },
);

test("each result is printed as its line arrives on stdin", async () => {
  const ended = runScript(`
    import { pipeline } from "node:stream/promises";
    import { poolLines } from "thread-completion/piscina";
    const { Piscina } = await import(process.env.PISCINA ?? "piscina");
    const pool = new Piscina({ filename: ${JSON.stringify(fixture("pipeline-tasks.js"))}, execArgv: [] });
    await pipeline(process.stdin, (bytes) => poolLines(pool, bytes), process.stdout);`);
  const { stdin, stdout } = ended.child;
  for (const [chunk, line] of [
    ["\n", ""],
    ["a\r", "a"],
    ["\nb\nc", "b"],
    ["d\n", "cd"],
  ]) {
    stdin.write(chunk);
    expect(await once(stdout, "data")).toEqual([`${line}\n`]);
  }
  stdin.end();
  expect(await ended).toMatchObject({ code: 0, stderr: "" });
});

test("a source's error comes after its whole lines, and an early end closes a silent source", async () => {
  const source = watched((index) => (index === 0 ? "a\nhalf" : 5));
  expect(await endingOf(source)).toMatchObject({
    text: "a\n",
    error: { message: "The source must give strings or Uint8Arrays; got 5" },
  });
  const silent = new PassThrough();
  silent.write("a\n");
  for await (const _ of poolLines(pool, silent)) break;
  expect([source.isClosed, silent.destroyed]).toEqual([true, true]);
});

test("bad arguments are refused at once", () => {
  expect(() => poolLines(pool, "input.txt")).toThrow(/got a string.*linesOf/);
  expect(() => poolLines(pool, Buffer.from("a"))).toThrow("Pass [bytes]");
  expect(() => poolLines(pool, createInterface(new PassThrough()))).toThrow("readline");
  expect(() => poolLines(pool, ["1", "2", "3"])).toThrow(/without line endings.*poolMap/);
  expect(() => poolLines(pool, 5)).toThrow("must be an iterable");
  expect(() => poolLines(pool, [], { encoding: "hex" })).toThrow(/encoding must be.*"hex"/);
  expect(() => poolLines(pool, [], { maxLineBytes: 0 })).toThrow("maxLineBytes must be");
  expect(() => poolLines(pool, [], { ordered: false })).toThrow('Unknown option "ordered"');
  expect(() => poolLines(pool, [], { concurrency: 3 })).toThrow("concurrentTasksPerWorker");
});
