// The receiving side of thread-stream, which carries text and not messages: it splits the lines.

import { Writable } from "node:stream";
import { parentPort } from "node:worker_threads";
import { now } from "../time.js";
import { messages } from "./messages.js";

export default function receiveLines(): Writable {
  let rest = "";
  let weight = 0;
  return new Writable({
    decodeStrings: false,
    write(text: string, _, done) {
      const lines = (rest + text).split("\n");
      rest = lines.pop() ?? "";
      for (const line of lines) {
        if (line) weight += messages.string.weigh(line);
        else {
          parentPort?.postMessage({ code: "EVENT", name: "report", args: { end: now(), weight } });
          weight = 0;
        }
      }
      done();
    },
  });
}
