import * as library from "thread-completion";
import { runCheck } from "../../conformance/suite.js";
import { startThread } from "../../support/web-thread.js";

globalThis.library = library;
globalThis.runCheck = (name) => runCheck(name, startThread);
