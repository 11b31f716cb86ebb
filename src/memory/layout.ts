// Where everything lives. A change here, or to the words of any kind, needs a new LAYOUT_VERSION.
//
// An object is three runs of 32-bit words, each with a view and indexes of its own:
//
//   header   what it is, its name, and why it failed
//   queue    the threads that wait on it
//   own      the state of its kind, whose folder names these words
//
// One non-zero word follows, so that a second object cannot be laid over this one's end.

export const LAYOUT_VERSION = 4;

// The header.

/** Signature, kind and layout version. */
export const MAGIC = 0;
/** `graceMs` in the high half, and `maxWaiters` less one in the low. */
export const SETTINGS = 1;
/** Two words by which a thread recognises one object behind several handles. */
export const ID = 2;
/** How many failure reasons were written. It selects the next cell of REASONS. */
export const REASON_SERIAL = 4;
/** The name: its length in bytes, then UTF-8. */
export const NAME = 5;
export const NAME_BYTES = 128;
/** The latest failure reasons, in a ring of cells. A long one with a cause runs on into the next. */
export const REASONS = 38;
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
export const HEADER_WORDS = 306;

// The queue.

/** The ticket counter: the next ticket to draw. It wraps. */
export const TICKET = 0;
/** A value of TICKET at which the queue was seen empty. While the two agree, nobody is queued. */
export const IDLE = 1;
/** The index just past the highest slot ever used. Scans stop there. */
export const EXTENT = 2;
/**
 * What waits sleep on, so that one `notify` wakes all. Each ring adds 2. The lowest bit is set for
 * good once a single wait has had to be woken; from then on, waits sleep on their own slots.
 */
export const BROADCAST = 3;
/** Microseconds spent queued, as a low and a high word: ordinary waits, then io waits. */
export const TOTALS = 4;
/** How many interrupts were raised on it in the low half, and the sum of their keys in the high. */
export const RAISES = 8;
/** One slot per waiting thread. A slot starts with its control word: see queue/slot.ts. */
export const SLOTS = 9;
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

// The state word, which every kind has among its own.

/** Its sign bit. */
export const FAILED = -0x8000_0000;
/** The highest count that it holds. */
export const MAX_COUNT = 0x4000_0000;
