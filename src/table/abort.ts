const listenersOf = new WeakMap<AbortSignal, Set<() => void>>()

/**
 * Calls `listener` when `signal` aborts, unless the returned function is called first. Thousands of calls may
 * share a signal, so they share one DOM listener: adding those is slow, and Node warns after ten.
 */
export function onAbort(signal: AbortSignal, listener: () => void): () => void {
  const listeners = listenersOf.get(signal) ?? listen(signal)
  listeners.add(listener)
  return () => listeners.delete(listener)
}

function listen(signal: AbortSignal): Set<() => void> {
  const listeners = new Set<() => void>()
  listenersOf.set(signal, listeners)
  signal.addEventListener('abort', () => {
    for (const listener of listeners) listener()
    listeners.clear()
  })
  return listeners
}

/** One caller's view of work that may be shared. On abort it rejects at once, with what `leave` returns. */
export function untilAborted<T>(work: Promise<T>, signal: AbortSignal, leave: () => Error): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = () => reject(leave())
    if (signal.aborted) abort()
    const stopListening = signal.aborted ? undefined : onAbort(signal, abort)
    work.then(
      (result) => {
        stopListening?.()
        resolve(result)
      },
      (error) => {
        stopListening?.()
        reject(error)
      },
    )
  })
}
