// Where everything lives, as indexes into an Int32Array. A change here needs a new LAYOUT_VERSION.

export const LAYOUT_VERSION = 3;

/** Signature, kind and layout version. */
export const MAGIC = 0;
/** How many slots the table has: `maxWaiters`. */
export const CAPACITY = 1;
/** Two words by which a thread recognises one object behind several handles. */
export const ID = 2;
/** A barrier's size. */
export const PARTIES = 4;
/** The same word of a completion: set while a wait needs to hear when those ahead have taken. */
export const UNSURE = 4;
/** `graceMs`. */
export const GRACE = 5;
/** How often `reinit` has reopened the object. It selects the current word of STATES. */
export const EPOCH = 6;
/** The waiter ticket counter: the next ticket to draw. It wraps. */
export const TICKET = 7;
/** A value of TICKET at which the table was seen empty. While the two agree, nobody is queued. */
export const IDLE = 8;
/** The index just past the highest slot ever used. Scans stop there. */
export const EXTENT = 9;
/**
 * What waits sleep on, so that one `notify` wakes all. Each ring adds 2. The lowest bit is set for
 * good once a single wait has had to be woken; from then on, waits sleep on their own slots.
 */
export const BELL = 10;
/** How many failure reasons were written. It selects the next of REASONS. */
export const REASON_SERIAL = 11;
/** Microseconds spent queued, as a low and a high word: ordinary waits, then io waits. */
export const TOTALS = 12;

/** The name: its length in bytes, then UTF-8. */
export const NAME = 16;
export const NAME_BYTES = 128;

/** One state word per epoch, in a ring. For a completion it is the done counter. */
export const STATES = 49;
export const EPOCHS = 128;
/** The sign bit of a state word, for every primitive. */
export const FAILED = -0x8000_0000;
/** The highest count that a state word holds. */
export const MAX_COUNT = 0x4000_0000;

/** The latest failure reasons, in a ring of cells. A long one with a cause runs on into the next. */
export const REASONS = 177;
export const REASON_CELLS = 4;
export const REASON_BYTES = 256;
/**
 * Within a cell: a checksum of the epoch and text, so that a half-written cell is ignored. Its
 * lowest bit is set once this cell's writer is known to have caused the failure.
 */
export const CELL_CHECK = 0;
/** The reason, in the same form as NAME. */
export const CELL_TEXT = 1;
export const CELL_WORDS = 67;

/** For each of the latest failed epochs that `reinit` has retired, the epoch after it. */
export const FAILURES = 445;
export const FAILURE_WORDS = 4;

/** The table: one slot per waiting thread. A slot starts with its control word: see queue/slot.ts. */
export const TABLE = 449;
/** Within a slot: the ticket of the thread's oldest wait. */
export const SLOT_TICKET = 1;
/** How many completions its waits need. */
export const SLOT_WEIGHT = 2;
/** For diagnosis: how many waits it has. */
export const SLOT_WAITS = 3;
/** For diagnosis: 4 times its thread id, plus 2 if it is blocked and 1 if its oldest wait is io. */
export const SLOT_THREAD = 4;
/** When the oldest wait began, in milliseconds on the thread's own clock. */
export const SLOT_SINCE = 5;
export const SLOT_WORDS = 6;

// One non-zero word follows the table, so that a second object cannot be laid over this one's end.

// A channel stays in epoch 0, so it and its rings (see rings.ts) have other uses for STATES.

/** `senders`, and `capacity` in words. */
export const SENDERS = 50;
export const LIMIT = 51;
/** How many rings have a sender. */
export const CLAIMED = 52;
/** Counts receivers, so that each starts at another ring. */
export const TURN = 53;

/** Of a ring: twice its sender's thread id, plus 1 once that has closed. */
export const OWNER = 50;
/** The value of READ from which a sender that waits for room wants to be woken. */
export const WAKE_AT = 51;
/** The position, in words, after the last frame. It is even, and wraps. */
export const WRITTEN = 64;
/** Set in WRITTEN once a receiver has seen the channel fail. */
export const SEALED = 1;
/** Two words: the position of the oldest frame, and how often that has wrapped. They never repeat. */
export const READ = 96;
