// A pool honours `move` only on a whole task, and has no way to ask what was moved. An input that
// travels inside a task of ours must be unwrapped by the pool's own symbols.

/** The value inside what `Piscina.move` or `Tinypool.move` made, and the objects that go with it. */
export function unwrap(input: unknown): [value: unknown, moved: object[]] {
  const wrapper = Object(input);
  for (const { description } of Object.getOwnPropertySymbols(wrapper)) {
    const [, library] = /^(\w+)\.kMovable$/.exec(description ?? "") ?? [];
    if (!library) continue;
    const moved = wrapper[Symbol.for(`${library}.transferable`)];
    return [wrapper[Symbol.for(`${library}.valueOf`)], [moved].flat()];
  }
  return [input, []];
}
