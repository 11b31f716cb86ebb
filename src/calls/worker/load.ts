// Loads the module with the loader that `new Worker` would use, and finds the objects that hold its
// functions.

import { createRequire } from "node:module";
import { extname, join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { attempt } from "../../host/modules.js";

type Namespace = Record<string, unknown>;
export type Import = (url: string) => Promise<Namespace>;

const flags = (): string => `${process.execArgv.join(" ")} ${process.env.NODE_OPTIONS}`;
const codeOf = (error: unknown): string => `${Object(error).code}`;

/** A compiler puts a module's default export in `exports.default`. */
const holdersOfCommonJs = (exports: unknown): object[] =>
  [exports, Object(exports).__esModule && Object(exports).default, { default: exports }].map(
    Object,
  );

/** Before Node 22, `--import tsx` does not apply to workers, so this falls back on tsx's own API. */
async function importFile(url: string, importUrl: Import): Promise<Namespace> {
  try {
    return await importUrl(url);
  } catch (error) {
    // Node's message names the module that imported the missing file. Here that is a `data:` URL with all
    // the code of the thread's entry in it, so that part of the message is cut.
    if (codeOf(error) === "ERR_MODULE_NOT_FOUND") {
      (error as Error).message = (error as Error).message.replace(/ imported from data:.*/, "");
    }
    if (!/\btsx\b/.test(flags()) || codeOf(error) !== "ERR_UNKNOWN_FILE_EXTENSION") throw error;
    const resolveFrom = (file: string): string => createRequire(file).resolve("tsx/package.json");
    const manifest =
      attempt(() => resolveFrom(join(process.cwd(), "index.js"))) ?? resolveFrom(url);
    const { exports } = createRequire(manifest)(manifest);
    const entry = exports["./esm/api"].import;
    const api = await importUrl(new URL(entry.default ?? entry, pathToFileURL(manifest)).href);
    return (api.tsImport as (url: string, parent: string) => Promise<Namespace>)(url, url);
  }
}

/** Returns the objects to look for a function in, in order. A function's `this` is its holder. */
export async function load(url: string, importUrl: Import): Promise<object[]> {
  if (!url.startsWith("file:")) {
    const namespace = await importUrl(url);
    return [namespace, Object(namespace.default)];
  }
  const require = createRequire(url);
  const given = fileURLToPath(url);
  // As with `new Worker`, the path may lack its extension or name a folder.
  const path = attempt(() => require.resolve(given)) ?? given;
  // A hook such as @babel/register adds a file type to `require` alone.
  const isForRequire =
    !/^\.(js|mjs|cjs|json|node)$/.test(extname(path)) &&
    extname(path) in (require.extensions ?? {}) &&
    !/--(import|loader|experimental-loader)\b/.test(flags());
  try {
    if (isForRequire) return holdersOfCommonJs(require(path));
  } catch (error) {
    if (!/^ERR_REQUIRE_(ESM|ASYNC_MODULE)$/.test(codeOf(error))) throw error;
  }
  const { search, hash } = new URL(url);
  const namespace = await importFile(pathToFileURL(path).href + search + hash, importUrl);
  // The namespace of a CommonJS module has copies of some of its exports, and is not their `this`.
  const exports = namespace.default;
  const isCommonJs =
    Object(exports).__esModule || (exports && require.cache[path]?.exports === exports);
  return isCommonJs ? [...holdersOfCommonJs(exports), namespace] : [namespace, Object(exports)];
}
