import { expect, test } from "vitest";
import { Line } from "../../src/adapters/node/calls/line.ts";
import { createPipe, PipeReader, PipeWriter, packingFor } from "../../src/adapters/pipe.ts";
import { pack } from "../../src/codec/parcel.ts";

test("a request that came by the port just before its line was retired is answered", async () => {
  const [requests, answers] = [createPipe("requests", 64), createPipe("answers", 64)];
  const line = new Line({ requests, answers, ports: [] });
  const [writer, reader] = [new PipeWriter(requests), new PipeReader(answers)];
  const ended = line.run(([text]) => text.length);
  writer.send(pack(["a".repeat(1000), "measure"], packingFor(requests, "")));
  line.retire();
  await ended;
  expect(reader.open(reader.channel.tryReceive().value)).toEqual([1000, false]);
  for (const end of [writer, reader]) end.close();
});
