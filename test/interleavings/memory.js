// What the checker knows of where an object's words lie.

/** The views of an instance's memory. A channel has `rings`, each with its `words` and `queue`. */
export function viewsOf(library, object) {
  const { region } = object[library.LINK]();
  const { header, queue, own, handle } = region;
  const length = handle.kind === "Channel" ? own[library.layout.SENDERS] : 0;
  const rings = Array.from({ length }, (_, index) => library.ringMemory(region, index)).map(
    ({ region, words }) => ({ words, queue: region.queue }),
  );
  return { region, header, queue, own, rings, queues: [queue, ...rings.map((ring) => ring.queue)] };
}

export function slotsOf({ SLOTS, SLOT_WORDS }, queue) {
  const length = (queue.length - SLOTS) / SLOT_WORDS;
  return Array.from({ length }, (_, slot) => SLOTS + slot * SLOT_WORDS);
}

/**
 * The words at which threads need not be switched, by their index in the buffer: "constant" if only
 * the constructor writes them, and "diagnosis" if they are never acted on.
 */
export function rolesOf({ layout }, { region, header, own, rings, queues }) {
  const roles = [];
  const mark = (role, words, ...places) => {
    for (const at of places) roles[words.byteOffset / 4 + at] = role;
  };
  const range = (from, to) => Array.from({ length: to - from }, (_, index) => from + index);
  mark(
    "constant",
    header,
    ...range(0, layout.REASON_SERIAL),
    ...range(layout.NAME, layout.REASONS),
  );
  if (region.handle.kind === "Barrier") mark("constant", own, layout.PARTIES);
  if (region.handle.kind === "Channel") mark("constant", own, layout.SENDERS, layout.LIMIT);
  for (const { words } of rings) mark("diagnosis", words, layout.OWNER);
  for (const queue of queues) {
    mark("diagnosis", queue, ...range(layout.TOTALS, layout.TOTALS + 4));
    for (const slot of slotsOf(layout, queue)) {
      mark("diagnosis", queue, slot + layout.SLOT_WAITS, slot + layout.SLOT_THREAD);
    }
  }
  return roles;
}

/** Its signature and its key. */
export const INTERRUPT_ROLES = ["constant", undefined, undefined, "constant"];
