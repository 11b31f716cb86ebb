// A reader's side of keeper.ts.

import { nextTurn } from "../host/event-loop.js";
import { now } from "../host/time.js";
import type { Region } from "../memory/region.js";
import { CompletionFailedError } from "../object/errors.js";
import { Mailbox } from "../transport/ports.js";
import { hasEnded } from "./liveness.js";
import { doorOf, kept, portOf } from "./retain.js";
import type { Store, Version } from "./store.js";

const ENDED = "its value is one that bytes cannot carry, and the thread that set it has ended";

interface Visitor {
  readonly number: number;
  readonly mailbox: Mailbox<Version>;
  /** How many calls are using it. They share the newest reply. */
  calls: number;
  reply: Version | undefined;
  isClosing: boolean;
}

/** By value. A closed port stays in memory until the event loop turns, so one is used again until then. */
const visitors = new Map<string, Visitor>();

function enter(region: Region): Visitor {
  let visitor = visitors.get(region.objectId);
  if (!visitor) {
    const number = doorOf(region).drawNumber();
    visitor = {
      number,
      mailbox: new Mailbox(portOf(region, number)),
      calls: 0,
      reply: undefined,
      isClosing: false,
    };
    visitors.set(region.objectId, visitor);
  }
  visitor.calls++;
  return visitor;
}

function leave({ objectId }: Region, visitor: Visitor): void {
  if (--visitor.calls > 0) return;
  visitor.reply = undefined;
  if (visitor.isClosing) return;
  visitor.isClosing = true;
  nextTurn(() => {
    visitor.isClosing = false;
    if (visitor.calls === 0 && visitors.delete(objectId)) visitor.mailbox.close();
  });
}

/** Gets a version that is no older than `wanted`, which the setter keeps. Yields what to nap on at its door. */
export function* fetchVersion(
  region: Region,
  store: Store,
  wanted: number,
): Generator<number, Version> {
  const own = kept().get(region.objectId);
  if (own) return structuredClone(own);
  const visitor = enter(region);
  const since = now();
  function read(): Version | undefined {
    // First, since the setter may reply, or set something else, and then end.
    const isLast = hasEnded(region.own, now() - since);
    for (let reply = visitor.mailbox.read(); reply; reply = visitor.mailbox.read())
      visitor.reply = reply;
    if (visitor.reply && ((visitor.reply.version - wanted) | 0) >= 0) return visitor.reply;
    const latest = store.read();
    if (latest.frame.length > 0) return latest;
    if (isLast) throw new CompletionFailedError(region.name, ENDED, region.label);
    return;
  }
  try {
    return yield* doorOf(region).visit(visitor.number, read);
  } finally {
    leave(region, visitor);
  }
}
