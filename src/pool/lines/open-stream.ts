import { constants, createReadStream, openSync, type Stats } from "node:fs";
import type { Readable } from "node:stream";
import { isMainThread } from "node:worker_threads";
import { builtin, nodeThreads } from "../../host/modules.js";

/** Opens a path that the pool's threads do not read themselves. `stats` is missing if the path is wrong. */
export function openStream(path: string | URL, stats: Stats | undefined): Readable {
  if (stats?.isFile())
    return createReadStream(path, { end: stats.size ? stats.size - 1 : Infinity });
  // Standard input may be a socket, which has no path that can be opened.
  if (path === "/dev/stdin" && isMainThread) return process.stdin;
  if (!stats?.isFIFO() || process.platform !== "linux" || !nodeThreads())
    return createReadStream(path);
  // A file stream cannot be closed while its pipe is silent, but a socket can. Only Linux is relied on to
  // tell a socket that a named pipe has ended.
  const { Socket } = builtin("net") as typeof import("node:net");
  const fd = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
  return new Socket({ fd, writable: false });
}
