export type { FanOutOptions } from "./fan-out/call.js";
export { fanOut } from "./fan-out/fan-out.js";
export type { FanOutTask } from "./fan-out/group.js";
export type { PoolMapOptions } from "./map/mapping.js";
export { poolMap } from "./map/pool-map.js";
export { stage } from "./map/stage.js";
export { poolStream } from "./stream/pool-stream.js";
export { producer } from "./stream/producer.js";
export type { PoolStreamOptions } from "./stream/streaming.js";
