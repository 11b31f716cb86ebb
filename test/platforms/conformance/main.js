// RUNTIME test/platforms/conformance/main.js node|web CHECK runs one check, on that kind of worker.

import process from "node:process";
import { runCheck } from "./suite.js";

const [workers, name] = process.argv.slice(2);
const { startThread } = await import(`../../support/${workers}-thread.js`);
console.log(await runCheck(name, startThread));
