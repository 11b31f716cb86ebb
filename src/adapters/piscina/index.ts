export type { FanOutOptions } from "./fan-out/call.js";
export { fanOut } from "./fan-out/fan-out.js";
export type { FanOutTask } from "./fan-out/group.js";
