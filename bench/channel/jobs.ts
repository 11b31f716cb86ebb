// What the threads of a channel workload do. Each notes the time of its first send or last receipt.

import { once } from "node:events";
import { fileURLToPath } from "node:url";
import ThreadStream from "thread-stream";
import { kindOf } from "../contenders.js";
import { mix, now } from "../time.js";
import { carriers } from "./carriers.js";
import { type MessageKind, type MessageName, messages } from "./messages.js";

interface Stage {
  contender: string;
  message: MessageName;
  count: number;
  /** Of `mix`, on each message. Only numbers can have any. */
  steps: number;
}

/** It lasts over samples, as the other contenders' threads do. */
let stream: ThreadStream | undefined;

export const channelJobs = {
  produce({ contender, message, count, steps, to }: Stage & { to: unknown }): number {
    const { make }: MessageKind = messages[message];
    const outlet = kindOf(carriers, contender).open(to, message);
    const start = now();
    for (let index = 0; index < count; index++)
      outlet.send(steps ? mix(index, steps) : make(index));
    outlet.close?.();
    return start;
  },

  async relay({
    contender,
    message,
    count,
    steps,
    from,
    to,
  }: Stage & { from: unknown; to: unknown }) {
    const carrier = kindOf(carriers, contender);
    const outlet = carrier.open(to, message);
    const pass = (value: unknown) => outlet.send(steps ? mix(value as number, steps) : value);
    await carrier.receive(from, count, pass, message);
    outlet.close?.();
  },

  async consume({ contender, message, count, steps, from }: Stage & { from: unknown }) {
    const { weigh }: MessageKind = messages[message];
    const total = new Float64Array(1);
    const add = (value: unknown) => {
      total[0] = (total[0] as number) + (steps ? mix(value as number, steps) : weigh(value));
    };
    await kindOf(carriers, contender).receive(from, count, add, message);
    return { end: now(), weight: total[0] as number };
  },

  /** Sends each message when the one before has come back. */
  async rally({ contender, message, count, from, to }: Stage & { from: unknown; to: unknown }) {
    const carrier = kindOf(carriers, contender);
    const outlet = carrier.open(to, message);
    let sent = 0;
    const serve = () => (sent < count ? outlet.send(sent++) : outlet.close?.());
    const start = now();
    serve();
    await carrier.receive(from, count, serve, message);
    return now() - start;
  },

  /** thread-stream starts its own receiving thread, which reports after an empty line. */
  async streamLines({ count }: { count: number }) {
    if (!stream) {
      stream = new ThreadStream({
        filename: fileURLToPath(new URL("./lines.js", import.meta.url)),
      });
      await once(stream, "ready");
    }
    const report = once(stream, "report");
    const start = now();
    for (let index = 0; index < count; index++) {
      if (!stream.write(`${messages.string.make(index)}\n`)) await once(stream, "drain");
    }
    stream.write("\n");
    const [{ end, weight }] = await report;
    return { ms: end - start, weight: weight as number };
  },
};
