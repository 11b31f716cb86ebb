import { statSync } from "node:fs";
import type { Lines } from "thread-completion/piscina";

/** On a terminal, keeps one line up to date with how much has been read. Returns the function that ends that. */
export function showProgress(lines: Lines, path: string): () => void {
  if (!process.stderr.isTTY) return () => {};
  // A pipe has no size.
  const size = statSync(path, { throwIfNoEntry: false })?.size;
  // The cursor stays at the start of the line, so a message that is printed meanwhile takes its place.
  const show = (text: string) => process.stderr.write(`\x1b[K${text}\r`);
  const timer = setInterval(() => {
    const megabytes = `${Math.round(lines.bytesRead / 1e6)} MB`;
    show(size ? `${megabytes}, ${Math.floor((100 * lines.bytesRead) / size)}%` : megabytes);
  }, 100);
  return () => {
    clearInterval(timer);
    show("");
  };
}
