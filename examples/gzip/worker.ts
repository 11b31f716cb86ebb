import { gzipSync } from "node:zlib";
import { stage } from "thread-completion/piscina";

export default stage((chunk: Uint8Array) => gzipSync(chunk));
