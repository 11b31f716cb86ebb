export * from "./primitives/kernel/functions.js";
