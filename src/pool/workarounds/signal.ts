// A pool's listener for "abort" may throw, as Tinypool's does for a task that it has refused, and an
// `AbortSignal` turns that into an uncaught exception. Yet the signal must be a real one, since a
// wrapper of `run` may give it to `AbortSignal.any`.

/** Marks the signal of a task that belongs to a group. */
export const OWN_SIGNAL = Symbol.for("thread-completion.signal");

/** Makes a controller whose signal ignores whatever its listeners throw. */
export function createController(): AbortController {
  const controller = new AbortController();
  const { signal } = controller;
  const { addEventListener, removeEventListener } = EventTarget.prototype;
  const guards = new Map<unknown, EventListener>();
  const guard = (listener: EventListenerOrEventListenerObject): typeof listener => {
    if (typeof listener !== "function") return listener;
    const guarded: EventListener =
      guards.get(listener) ??
      ((event) => {
        try {
          listener.call(signal, event);
        } catch {
          // The task may stay queued, but it will not run.
        }
      });
    guards.set(listener, guarded);
    return guarded;
  };
  Object.assign(signal, {
    [OWN_SIGNAL]: true,
    addEventListener: (type: string, listener: EventListener, options?: object) =>
      addEventListener.call(signal, type, guard(listener), options),
    removeEventListener: (type: string, listener: EventListener, options?: object) =>
      removeEventListener.call(signal, type, guard(listener), options),
  });
  return controller;
}
