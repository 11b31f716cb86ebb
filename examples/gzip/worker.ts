import { gzipSync } from "node:zlib";
import { Channel, type ChannelHandle } from "thread-completion";

/** A channel that is posted arrives as `{ handle }`. */
export type Station = Record<"chunks" | "members", { handle: ChannelHandle<Uint8Array> }>;

export default async function compressChunks(station: Station): Promise<void> {
  const members = Channel.from(station.members);
  // The async loop, because zlib frees a stream on a later turn of the event loop.
  for await (const chunk of Channel.from(station.chunks)) members.send(gzipSync(chunk));
  members.close();
}
