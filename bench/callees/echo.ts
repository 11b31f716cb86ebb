import { stat } from "node:fs/promises";

export async function echo(text: string, readsFile: boolean): Promise<string> {
  if (readsFile) await stat(".");
  return text;
}
