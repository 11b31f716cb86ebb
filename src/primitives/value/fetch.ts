// A reader's side of retain.ts. The reader connects to the setter's listener, and the setter posts
// the retained value to the reader's port.

import type { Region } from "../../core/memory/region.js";
import { CompletionFailedError } from "../../core/object/errors.js";
import { hasEnded } from "../../core/transport/liveness.js";
import { Mailbox } from "../../core/transport/ports.js";
import { nextTurn } from "../../host/event-loop.js";
import { now } from "../../host/time.js";
import { LIVENESS } from "./memory.js";
import { hangReporter } from "./report.js";
import { listenerOf, portOf, retained } from "./retain.js";
import type { Store, Version } from "./store.js";

const ENDED = "its value is one that bytes cannot carry, and the thread that set it has ended";

interface Client {
  readonly clientId: number;
  readonly mailbox: Mailbox<Version>;
  /** How many calls are using this client. They share the newest reply. */
  calls: number;
  reply: Version | undefined;
  isClosing: boolean;
}

/**
 * This thread's clients, by object id. A closed port stays in memory until the event loop turns, so
 * a client is reused until then.
 */
const clients = new Map<string, Client>();

function enter(region: Region): Client {
  let client = clients.get(region.objectId);
  if (!client) {
    const clientId = listenerOf(region).newClientId();
    client = {
      clientId,
      mailbox: new Mailbox(portOf(region, clientId)),
      calls: 0,
      reply: undefined,
      isClosing: false,
    };
    clients.set(region.objectId, client);
  }
  client.calls++;
  return client;
}

function leave({ objectId }: Region, client: Client): void {
  if (--client.calls > 0) return;
  client.reply = undefined;
  if (client.isClosing) return;
  client.isClosing = true;
  nextTurn(() => {
    client.isClosing = false;
    if (client.calls === 0 && clients.delete(objectId)) client.mailbox.close();
  });
}

/**
 * Gets the retained version `wanted`, or a later version. Whenever it must wait for the setter, it
 * yields a value to pass to the listener's `sleep`.
 */
export function* fetchVersion(
  region: Region,
  store: Store,
  wanted: number,
): Generator<number, Version> {
  const own = retained().get(region.objectId);
  if (own) return structuredClone(own);
  const client = enter(region);
  const since = now();
  const reportIfLate = hangReporter(region);
  function read(): Version | undefined {
    // This check comes first. Otherwise the setter could reply, or set a new value, and then end
    // just after the reads below, and the reader would fail although it could have had a value.
    const isLast = hasEnded(region.own.subarray(LIVENESS), now() - since);
    for (let reply = client.mailbox.read(); reply; reply = client.mailbox.read())
      client.reply = reply;
    if (client.reply && ((client.reply.version - wanted) | 0) >= 0) return client.reply;
    const latest = store.read();
    if (latest.frame.length > 0) return latest;
    if (isLast) throw new CompletionFailedError(region.name, ENDED, region.label);
    reportIfLate();
    return;
  }
  try {
    return yield* listenerOf(region).connect(client.clientId, read);
  } finally {
    leave(region, client);
  }
}
