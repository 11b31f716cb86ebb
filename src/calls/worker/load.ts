/** The name is computed, because bundlers would try to resolve a literal in `import`. */
const TSX_API = ["tsx", "esm", "api"].join("/");

/**
 * Imports a module. Before Node 22, `--import tsx` does not apply to workers, so this falls back on
 * tsx's own API.
 */
export async function load(url: string): Promise<{ default?: unknown }> {
  try {
    return await import(url);
  } catch (error) {
    const usesTsx = /\btsx\b/.test(`${process.execArgv.join(" ")} ${process.env.NODE_OPTIONS}`);
    if (!usesTsx || Object(error).code !== "ERR_UNKNOWN_FILE_EXTENSION") throw error;
    return (await import(TSX_API)).tsImport(url, url);
  }
}
