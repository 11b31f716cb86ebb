import { SharedValue } from "thread-completion";
import { expect, test } from "vitest";
import { runScript, threads } from "../support/index.js";

const outputOf = async (source: string) => {
  const imports = 'import { SharedValue } from "thread-completion";';
  const { stdout, stderr } = await runScript(imports + source, { flags: ["--expose-gc"] });
  return stdout + stderr;
};

test("a thread decodes each version once, though each task gets the handle anew", async () => {
  const [thread] = await threads(1);
  const setup = new SharedValue();
  const isSameAsLast = (setup) => {
    const { last } = globalThis;
    globalThis.last = { setup, value: setup.get() };
    return [globalThis.last.value === last?.value, setup.get().version];
  };
  for (const version of [1, 2]) {
    setup.set({ version });
    expect(await thread.run(isSameAsLast, setup)).toEqual([false, version]);
    expect(await thread.run(isSameAsLast, setup)).toEqual([true, version]);
  }
});

test("a copy lasts as long as a handle does, and no longer", async () => {
  const output = await outputOf(`
    let handles = Array.from({ length: 40 }, () => {
      const setup = new SharedValue();
      setup.set({});
      return structuredClone(setup.handle);
    });
    const copies = handles.map((handle) => new WeakRef(SharedValue.from(handle).get()));
    const collect = () => new Promise(setImmediate).then(() => gc());
    await collect();
    const areKept = handles.every((one, at) => SharedValue.from(one).get() === copies[at].deref());
    handles = undefined;
    await collect();
    process.stdout.write(areKept + " " + copies.filter((copy) => copy.deref()).length);`);
  expect(output).toBe("true 0");
});

test("a thread that never yields keeps only a few copies of values that it has dropped", async () => {
  const output = await outputOf(`
    for (let count = 0; count < 200; count++) {
      const setup = new SharedValue();
      setup.set("x".repeat(250_000));
      SharedValue.from(structuredClone(setup.handle)).get();
    }
    gc();
    process.stdout.write(String(process.memoryUsage().heapUsed));`);
  // All of them would take 50 MB.
  expect(Number(output)).toBeLessThan(20e6);
});
