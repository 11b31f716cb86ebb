// Why a value cannot be sent, and where in it.

export const MAX_DEPTH = 512;

/** Problems of size, which are `RangeError`s. */
export const TOO_LARGE = "the message does not fit";
export const TOO_DEEP = "it is nested too deeply";

/** The most steps of a path that a message shows. */
const MAX_STEPS = 16;

function stepOf(key: PropertyKey): string {
  if (typeof key !== "string") return `[${String(key)}]`;
  return /^[a-z_$][\w$]{0,39}$/i.test(key) ? `.${key}` : `[${JSON.stringify(key.slice(0, 40))}]`;
}

function pathOf(keys: PropertyKey[]): string {
  const steps = keys.map(stepOf);
  if (steps.length > MAX_STEPS) steps.splice(MAX_STEPS / 2, steps.length - MAX_STEPS, "…");
  return `value${steps.join("")}`;
}

/** Collects the path to a problem as the encoder backs out, so that a good value pays nothing. */
export class Refusal {
  private readonly problem: string;
  private readonly containers: object[] = [];
  private readonly keys: PropertyKey[] = [];

  constructor(problem: string) {
    this.problem = problem;
  }

  /** Says that the problem is under `key` of `container`. */
  within(container: object, key: PropertyKey): this {
    this.containers.unshift(container);
    this.keys.unshift(key);
    return this;
  }

  toError(label: string, capacity: number): Error {
    const { problem, containers, keys } = this;
    const start = `${label} cannot send ${pathOf(keys)}`;
    // A cycle is only noticed by the depth or the size that it leads to.
    const again = containers.findIndex((one, depth) => containers.indexOf(one) < depth);
    if (again > 0) {
      const first = pathOf(keys.slice(0, containers.indexOf(containers[again] as object)));
      return new TypeError(
        `${label} cannot send ${pathOf(keys.slice(0, again))}: it is a cycle back to ${first}`,
      );
    }
    if (problem === TOO_DEEP)
      return new RangeError(`${start}: ${problem}, past ${MAX_DEPTH} levels`);
    if (problem === TOO_LARGE) {
      return new RangeError(`${start}: ${problem} in its capacity of ${capacity} bytes`);
    }
    return new TypeError(`${start}: ${problem}`);
  }
}

/** For a value of a kind that no channel carries. */
export function notPlain(value: unknown): Refusal {
  const name = typeof value === "object" && Object.getPrototypeOf(value)?.constructor?.name;
  const kind = name && name !== "Object" ? name : {}.toString.call(value).slice(8, -1);
  return new Refusal(`it is not plain data (${kind === "Object" ? "it has a prototype" : kind})`);
}
