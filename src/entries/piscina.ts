export type { FanOutOptions } from "../pool/fan-out/call.js";
export { fanOut } from "../pool/fan-out/fan-out.js";
export type { FanOutTask } from "../pool/fan-out/group.js";
export { type PoolLinesOptions, poolLines } from "../pool/lines/pool-lines.js";
export { type PoolMapOptions, poolMap } from "../pool/map/pool-map.js";
export { stage } from "../pool/map/stage.js";
export { type PoolStreamOptions, poolStream } from "../pool/stream/pool-stream.js";
export { producer } from "../pool/stream/producer.js";
