// Checks an options object against a table of what each option must be.

export type OptionRules = Readonly<
  Record<string, [what: string, test: (value: unknown) => boolean]>
>;

const isString = (value: unknown): boolean => typeof value === "string";

/** The options of every function that runs tasks on a pool. */
export const TASK_OPTIONS: OptionRules = {
  signal: ["an AbortSignal", (value) => typeof Object(value).throwIfAborted === "function"],
  name: ["a string", isString],
  filename: ["a string", isString],
};

export function checkOptions(options: unknown, ...tables: OptionRules[]): void {
  const rules = new Map(tables.flatMap((table) => Object.entries(table)));
  const known = [...rules.keys()].join(", ");
  if (typeof options !== "object" || options === null) {
    throw new TypeError(`options must be an object { ${known} }`);
  }
  for (const [key, value] of Object.entries(options)) {
    const [what, test] = rules.get(key) ?? [];
    if (!test) throw new TypeError(`Unknown option "${key}"; use ${known}`);
    if (value !== undefined && !test(value)) {
      throw new TypeError(`${key} must be ${what}; got ${typeof value}`);
    }
  }
}
