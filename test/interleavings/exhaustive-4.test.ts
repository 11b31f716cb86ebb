import { checkShare } from "./exhaustive.ts";

await checkShare(4);
