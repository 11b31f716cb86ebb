import * as library from "thread-completion";
import { startThread } from "../../../support/web-thread.js";
import { runCheck } from "../../conformance/suite.js";
import workletUrl from "./worklet.js?worker&url";

globalThis.library = library;
globalThis.runCheck = (name) => runCheck(name, startThread);

globalThis.startParent = () =>
  new Worker(new URL("./parent.js", import.meta.url), { type: "module" });
globalThis.workletUrl = workletUrl;
