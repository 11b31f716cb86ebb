// The build step that writes helpers out. It must never change what the code does.

import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { inline } from "../../tsup.inline.ts";
import { root } from "../support/index.js";

const PRELUDE = `var LIMIT = 3, NAME = "n", count = 0, words = [5, 6], next = () => ++count,
  twice = (x) => x + x, scale = (x, by) => x * by, quad = (x) => twice(x) * 2,
  bump = (x) => (words[0]++, x), block = () => { return 1; },
  SEEN = 0, box = (x) => ({ x }), after = (x) => ++count + x;`;
const HELPERS = ["next", "twice", "scale", "quad", "bump", "block", "box", "after"];
const CALL = new RegExp(`\\b(${HELPERS.join("|")})\\(`);

test.each([
  ["scale(1 + 2, LIMIT) * 2", true],
  ["quad(twice(count + 1))", true],
  ["next() + next()", true],
  ["[-twice(-1), { LIMIT, NAME }, { LIMIT: 1 }.LIMIT, { twice: 2 }.twice]", true],
  ["((by, x) => scale(by, x + 1))(2, 5)", true],
  ["({ SEEN } = { SEEN: 5 }, twice(SEEN))", true],
  ["(SEEN++, SEEN)", true],
  ["(({ LIMIT: x }) => x)({ LIMIT: 7 })", true],
  ["((x) => box(x + 1).x)(1)", true],
  ["after(count)", false],
  ["twice(next())", false],
  ["twice(count++)", false],
  ["twice(count += 2)", false],
  ["bump(words[0])", false],
])("%s keeps its value", (expression, isInlined) => {
  const code = `${PRELUDE}\nresult = [${expression}, count];`;
  const resultOf = (source) => new Function(`let result; ${source}; return result`)();
  const inlined = inline(code, HELPERS);
  expect(resultOf(inlined)).toEqual(resultOf(code));
  expect(CALL.test(inlined.split("result =")[1])).toBe(!isInlined);
});

test("a helper that has outgrown one line is refused by name", () => {
  expect(() => inline(`${PRELUDE} block();`, HELPERS)).toThrow(/block is not a one-line/);
});

test.each(["index.js", "index.cjs"])("%s is built with it", (name) => {
  expect(readFileSync(join(root, "dist", name), "utf8")).not.toMatch(/isBusy\(words\)|\| FIRST/);
});
