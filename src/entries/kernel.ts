export * from "../kernel/functions.js";
