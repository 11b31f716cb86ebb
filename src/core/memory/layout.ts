// Where everything lives in shared memory. A change here, or to the own words of any kind of
// object, needs a new LAYOUT_VERSION.
//
// An object is three runs of 32-bit words, each with a view and indexes of its own:
//
//   header   what the object is, its name, and why it failed
//   queue    the threads that wait on the object
//   own      the state of its kind, whose folder names these words
//
// One non-zero word follows, so that a second object cannot be laid over this one's end.

export const LAYOUT_VERSION = 5;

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
/** The latest failure reasons, in a ring of cells. A long reason with a cause takes several. */
export const REASONS = NAME + 1 + NAME_BYTES / 4;
export const REASON_CELLS = 4;
export const REASON_BYTES = 256;
/**
 * Within a cell: a checksum of the epoch and the text, so that readers ignore a half-written cell.
 * Its lowest bit is set once the thread that wrote the cell is known to have caused the failure.
 */
export const CELL_CHECK = 0;
/** The reason, in the same form as NAME. */
export const CELL_TEXT = 1;
export const CELL_WORDS = 67;
export const HEADER_WORDS = REASONS + REASON_CELLS * CELL_WORDS;

// The queue.

/** The ticket counter: the next ticket to draw. It wraps. */
export const TICKET = 0;
/** A value of TICKET at which the queue was seen empty. While the two are equal, it still is. */
export const IDLE = 1;
/** The index just past the highest slot ever used. Scans stop there. */
export const EXTENT = 2;
/**
 * The broadcast word, on which all waits sleep at first, so that one `notify` wakes them all. Each
 * broadcast adds 2. The lowest bit is set for good the first time that a single wait has to be
 * woken, and from then on each thread sleeps on its own slot.
 */
export const BROADCAST = 3;
/** Microseconds spent queued, as a low and a high word: ordinary waits, then io waits. */
export const TOTALS = 4;
/** The low half counts the interrupts raised on this queue, and the high half sums their keys. */
export const RAISES = 8;
/** One slot per waiting thread. A slot starts with its control word: see queue/slot.ts. */
export const SLOTS = 9;
/** Within a slot: the ticket of the thread's oldest wait. */
export const SLOT_TICKET = 1;
/** The slot's weight, which says how many completions its waits need: see queue/slot.ts. */
export const SLOT_WEIGHT = 2;
/** For diagnosis: how many waits the thread has in this queue. */
export const SLOT_WAITS = 3;
/** For diagnosis: twice the thread's id, plus 1 if its oldest wait is io. */
export const SLOT_THREAD = 4;
/** When the oldest wait began, in milliseconds on the thread's own clock. */
export const SLOT_SINCE = 5;
export const SLOT_WORDS = 6;

// The state word says whether a wait may go on. Every kind has one among its own words.

/** The sign bit of a state word, which is set once the object has failed. */
export const FAILED = -0x8000_0000;
/** The highest count that a state word holds. */
export const MAX_COUNT = 0x4000_0000;
