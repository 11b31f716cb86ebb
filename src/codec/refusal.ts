// A refusal says why a value cannot be sent, and gives the path to the part that is at fault.

import { attempt } from "../host/modules.js";
import { typeOf } from "../host/types.js";

/** The most steps of a path that a message shows, and the most characters of a key. */
const MAX_STEPS = 16;
const MAX_KEY = 40;

const quote = (text: string): string => JSON.stringify(text.slice(0, MAX_KEY));

/** The step of a path that leads to a property. */
export function stepTo(key: PropertyKey): string {
  if (typeof key !== "string") return `[${String(key)}]`;
  return key.length <= MAX_KEY && /^[a-z_$][\w$]*$/i.test(key) ? `.${key}` : `[${quote(key)}]`;
}

/** The step to the value of a Map's entry, which is at position `index`. */
export function stepToEntry(key: unknown, index: number): string {
  if (typeof key === "string") return `.get(${quote(key)})`;
  return typeof key === "number" ? `.get(${key})` : `.values()[${index}]`;
}

function pathOf(steps: string[]): string {
  const half = MAX_STEPS / 2;
  const shown =
    steps.length > MAX_STEPS ? [...steps.slice(0, half), "…", ...steps.slice(-half)] : steps;
  return `value${shown.join("")}`;
}

/** The path is collected as the encoder returns from each level, so a good value costs nothing. */
export class Refusal {
  private readonly problem: string;
  private readonly Class: new (
    message: string,
  ) => Error;
  private readonly ancestor: object | undefined;
  private readonly containers: object[] = [];
  private readonly steps: string[] = [];

  /** If `ancestor`, one of the containers, is given, the message ends with the path to it. */
  constructor(problem: string, Class: Refusal["Class"] = TypeError, ancestor?: object) {
    this.problem = problem;
    this.Class = Class;
    this.ancestor = ancestor;
  }

  /** Says that the problem is one `step` inside `container`. */
  within(container: object, step: string): this {
    this.containers.unshift(container);
    this.steps.unshift(step);
    return this;
  }

  /** `subject` starts the message, as in "Channel cannot send". */
  toError(subject: string): Error {
    const { problem, ancestor, containers, steps } = this;
    const end = ancestor ? ` ${pathOf(steps.slice(0, containers.indexOf(ancestor)))}` : "";
    return new this.Class(`${subject} ${pathOf(steps)}: ${problem}${end}`);
  }
}

/** What each step of encoding returns: nothing, unless the value is refused. */
export type Result = Refusal | undefined;

export const tooDeep = (levels: number): Refusal =>
  new Refusal(`it is nested too deeply, past ${levels} levels`, RangeError);

export const detached = (): Refusal => new Refusal("its memory is detached");

/** What to call a value that is refused: its class, if it has one. */
export function nameOf(value: unknown): string {
  const name =
    typeof value === "object" && attempt(() => Object.getPrototypeOf(value).constructor.name);
  return name && typeof name === "string" && name !== "Object" ? name : typeOf(value);
}
