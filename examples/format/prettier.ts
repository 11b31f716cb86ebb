// Prettier's API is async. `connectWorker` runs this module on a thread of its own.

import * as prettier from "prettier";

/** Formats `text` as Prettier would format that file, by its type and its project's settings. */
export async function format(text: string, filepath: string): Promise<string> {
  return prettier.format(text, { ...(await prettier.resolveConfig(filepath)), filepath });
}
