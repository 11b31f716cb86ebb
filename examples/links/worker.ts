import { dirname, resolve } from "node:path";
import { Piscina } from "piscina";
import { SharedValue, type SharedValueHandle } from "thread-completion";
import { connect, type ServiceHandle } from "thread-completion/node";
import { stage } from "thread-completion/piscina";

export type Line = { page: string; number: number; text: string };
/** By page. */
export type Anchors = Map<string, Set<string>>;

export interface Shared {
  anchors: SharedValueHandle<Anchors>;
  files: ServiceHandle<{ exists(path: string): Promise<boolean> }>;
}

const shared: Shared = Piscina.workerData;
const anchors = SharedValue.from(shared.anchors);
const files = connect(shared.files);

function isBroken(link: string, page: string): boolean {
  const [path, anchor] = link.split("#");
  const target = path ? resolve(dirname(page), path) : page;
  return !files.exists(target) || (!!anchor && anchors.get().get(target)?.has(anchor) === false);
}

export default stage(({ page, number, text }: Line): string[] =>
  (text.match(/(?<=\]\()[^):]+(?=\))/g) ?? [])
    .filter((link) => isBroken(link, page))
    .map((link) => `${page}:${number}: ${link}`),
);
