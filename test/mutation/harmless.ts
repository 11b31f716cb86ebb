// The mutants that survive, under the reason why no caller could tell. One entry excuses one mutant.

export const HARMLESS = {
  "It reads one slot more, which is free or is the end marker.": [
    "queue/queue.ts  slot < end  ->  <=",
    "queue/queue.ts  slot < end  ->  <=",
    "queue/queue.ts  slot < end  ->  <=",
    "queue/queue.ts  slot < end  ->  <=",
    "queue/registration.ts  slot < queue.length  ->  <=",
  ],
  "It drops a shortcut, and what follows makes the same test.": [
    "queue/queue.ts  ((ticket - peek(queue, slot + SLOT_TICKET)) | 0) <= 0  ->  false",
    "queue/queue.ts  ((ticket - peek(queue, slot + SLOT_TICKET)) | 0) <= 0  ->  <",
    "queue/queue.ts  woken < count  ->  <=",
    "queue/queue.ts  status >= WOKEN && status <= TAKING  ->  true",
    "queue/queue.ts  status >= WOKEN && status <= TAKING  ->  ||",
    "queue/registration.ts  peek(queue, slot)  ->  false",
    "queue/registration.ts  this.slot = 0;  ->  ;",
    "completion/counter.ts  count  ->  true",
    "barrier/rounds.ts  state > 0  ->  >=",
    "object/failure.ts  !check  ->  false",
    "channel/ring.ts  ((this.read.low - needed) | 0) < 0  ->  true",
    "channel/ring.ts  ((this.read.low - needed) | 0) < 0  ->  <=",
    "channel/ring.ts  !isQueued && ((this.written - read.low) | 0) > 0  ->  false",
    "channel/inbox.ts  context().waitLists.size === 0  ->  false",
    "channel/inbox.ts  context().waitLists.size > 0  ->  >=",
    "wait/context.ts  waitLists.size > 0  ->  >=",
    "wait/context.ts  waitLists.size > 0  ->  >=",
    "wait/context.ts  waitLists.size > 0  ->  true",
    "wait/context.ts  blocked  ->  true",
    "channel/inbox.ts  this.senders === 1  ->  false",
    "wait/alarms.ts  index > 0  ->  >=",
  ],
  "It breaks a tie the other way, between tickets, alarms or entries that are in no order.": [
    "queue/queue.ts  ((ticket - oldest) | 0) > 0  ->  >=",
    "queue/queue.ts  ((ticket - newest) | 0) > 0  ->  >=",
    "queue/queue.ts  ((newest - oldest) | 0) < 0  ->  <=",
    "queue/queue.ts  ((ticket - oldest) | 0) > 0  ->  >=",
    "wait/alarms.ts  right.alarm < left.alarm  ->  <=",
    "wait/alarms.ts  parent.alarm > wait.alarm  ->  >=",
    "wait/alarms.ts  child.alarm < wait.alarm  ->  <=",
    "completion/history.ts  (epoch - value) >>> 0 > (epoch - oldest[1]) >>> 0  ->  >=",
  ],
  "It writes or chooses a value that is the same, or copies no words.": [
    "queue/queue.ts  awake > woken  ->  >=",
    "queue/registration.ts  peek(queue, slot + SLOT_TICKET) !== head.ticket  ->  true",
    "queue/registration.ts  peek(queue, slot + SLOT_WEIGHT) !== (weight | 0)  ->  true",
    "barrier/rounds.ts  state < 0  ->  <=",
    "barrier/rounds.ts  state < 0  ->  <=",
    "channel/ring.ts  first < length  ->  true",
    "channel/ring.ts  first < length  ->  <=",
    "channel/ring.ts  first < length  ->  true",
    "channel/ring.ts  first < length  ->  <=",
  ],
  "A ticket that has been drawn is never the next to draw.": [
    "queue/registration.ts  (head.ticket - oldest) >>> 0 > MAX_COUNT  ->  >=",
  ],
  "The state is not 0 there, being retired or holding the count.": [
    "completion/counter.ts  state < 0  ->  <=",
    "completion/counter.ts  state < 0  ->  <=",
  ],
  "No count is so high that a full counter falls short of it.": [
    "completion/counter.ts  state > MAX_COUNT  ->  >=",
  ],
  "A party's own arrival, or the action that it waits out, rules that state out.": [
    "barrier/rounds.ts  state < 0  ->  <=",
    "barrier/rounds.ts  state >= 0  ->  >",
    "barrier/rounds.ts  state < ACTING  ->  <=",
  ],
  "It reads the first cell twice, which only changes the pick among reasons that lost.": [
    "object/failure.ts  serial < REASON_CELLS  ->  <=",
  ],
  "It deletes `undefined` from a set, or skips it in a list.": [
    "channel/iterator.ts  cancel  ->  true",
    "any/wait-any.ts  abort  ->  true",
  ],
  "Growing a buffer to its own size does nothing.": [
    "value/store.ts  buffer.byteLength < length * 4  ->  <=",
  ],
  "A sender starts at position 0, and a receiver reads the position again before it uses it.": [
    "channel/ring.ts  this.refresh();  ->  ;",
  ],
  "WAKE_AT is read only while the sender is queued, and each queued poll that needs it writes it.":
    ["channel/ring.ts  isQueued  ->  true"],
  "A length of 0 is torn, so the swap fails.": ["channel/ring.ts  length <= 0  ->  <"],
  "At state 0 every sender has closed, so none can send.": [
    "channel/inbox.ts  state < 0  ->  true",
    "channel/inbox.ts  state < 0  ->  <=",
    "channel/outbox.ts  this.inbox.state(isQueued) < 0  ->  <=",
  ],
  "It only changes when a job starts, or how many items it gets. A later event starts the same work.":
    [
      "pool/map/map-results.ts  this.#dispatch();  ->  ;",
      "pool/map/map-results.ts  this.#dispatch();  ->  ;",
      "pool/map/map-results.ts  this.#dispatch();  ->  ;",
      "pool/map/map-results.ts  next instanceof Promise  ->  true",
      "pool/map/map-results.ts  this.#isDispatchDue  ->  false",
      "pool/map/map-results.ts  this.#isDispatchDue = true;  ->  ;",
      "pool/map/map-results.ts  gatherMs > 0  ->  true",
      "pool/map/map-results.ts  gatherMs > 0  ->  >=",
      "pool/map/map-results.ts  this.#format.gatherMs > 0  ->  >=",
    ],
  "It only checks a job that needs no check, or ends a batch sooner. The batch's other items run later.":
    [
      "pool/map/dispatcher.ts  items.count > 1  ->  >=",
      "pool/map/dispatcher.ts  itemTimeout < Infinity  ->  <=",
      "pool/map/dispatcher.ts  time - batchSeenAt >= OVERDUE_MS && position + 1 < batch.items.count  ->  ||",
      "pool/map/dispatcher.ts  position + 1 < batch.items.count  ->  <=",
      "pool/map/dispatcher.ts  !isTimedOut && !isOverdue  ->  false",
    ],
  "It differs only if the time equals the limit exactly, and then the next check acts.": [
    "pool/map/dispatcher.ts  time - itemSeenAt >= this.#settings.itemTimeout  ->  >",
    "pool/map/dispatcher.ts  time - batchSeenAt >= OVERDUE_MS  ->  >",
  ],
  "Only one item, or the source, can end a map at a position, and no running batch starts there.": [
    "pool/map/map-results.ts  this.#end.position <= end.position  ->  <",
    "pool/map/dispatcher.ts  batch.start >= position  ->  >",
  ],
  "The reader is replaced before it is used again, so its batch only stays in memory a little longer.":
    ["pool/map/map-results.ts  this.#reader = undefined;  ->  ;"],
  "It only reads or copies more of a load that is being overwritten, and the lookup discards all of that.":
    [
      "table/lookup.ts  !index.holds(at, 1)  ->  false",
      "table/lookup.ts  !index.holds(at, length)  ->  false",
      "table/lookup.ts  length > SHORT_FRAME && !this.store.isIntact(version)  ->  false",
      "table/hash-index.ts  at >= FIRST_ENTRY && length > 0 && at + length <= this.start  ->  ||",
      "table/hash-index.ts  at >= FIRST_ENTRY && length > 0  ->  ||",
      "table/hash-index.ts  length > 0  ->  >=",
      "table/hash-index.ts  left > 0  ->  >=",
      "table/hash-index.ts  !this.holds(entry, length)  ->  false",
    ],
  "It only repeats a check, or makes an array or a view afresh that could have been used again.": [
    "table/lookup.ts  length > SHORT_FRAME  ->  >=",
    "table/lookup.ts  length > SHORT_FRAME  ->  >=",
    "table/lookup.ts  version === this.opened?.version  ->  false",
    "table/draft.ts  end > this.words.length  ->  >=",
    "table/draft.ts  end > this.words.length  ->  true",
    "table/draft.ts  recycle(frame);  ->  ;",
  ],
  "One step of building the index takes one more slot or entry, if there is one.": [
    "table/draft.ts  at < to  ->  <=",
    "table/draft.ts  left > 0  ->  >=",
  ],
};
