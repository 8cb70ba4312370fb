import type { Lifetimes } from './options.js'

/** A cached answer. Times are the wall clock's, because the second tier keeps them across restarts. */
export interface Entry {
  /** Undefined if the key is remembered as having no record. */
  readonly value: unknown
  readonly expires: number
  /** When it dies unless it is read again. Undefined rather than Infinity, which V8 would box for every entry. */
  idleUntil: number | undefined
  /** Of the value, kept from the first hit that needed one. */
  promise: Promise<unknown> | undefined
}

export function newEntry(value: unknown, expires: number, idleUntil: number | undefined): Entry {
  return { value, expires, idleUntil, promise: undefined }
}

export function idleEnd({ idleTtl }: Lifetimes, lastRead: number): number | undefined {
  return idleTtl === Infinity ? undefined : lastRead + idleTtl
}

/** When it stops being fresh. */
export function endOf({ expires, idleUntil }: Entry): number {
  return idleUntil === undefined ? expires : Math.min(expires, idleUntil)
}

export function lifeOf(value: unknown, { ttl, missingTtl }: Lifetimes): number {
  return value === undefined ? missingTtl : ttl
}

/** Whether an entry, expired or not, is a value that may still be served given this much `grace`. */
export function isUsable(entry: Entry, grace: number, now: number): boolean {
  return entry.value !== undefined && now < entry.expires + grace && now < (entry.idleUntil ?? Infinity)
}

export function isFresh(entry: Entry, now: number): boolean {
  return now < endOf(entry)
}

/** False once nothing could ever serve the entry again. */
export function isAlive(entry: Entry, { staleWhileRevalidate, staleIfError }: Lifetimes, now: number): boolean {
  return isFresh(entry, now) || isUsable(entry, Math.max(staleWhileRevalidate, staleIfError), now)
}
