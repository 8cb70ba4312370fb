import { existsSync } from 'node:fs'
import { mkdir, realpath, rename, rm } from 'node:fs/promises'
import type { ClassicLevel } from 'classic-level'
import { is } from '../../table/options.js'
import { inUse, stateError } from './state-errors.js'

/** LevelDB's own settings, passed on as they are. Sizes are in bytes. */
export interface LevelOptions {
  cacheSize?: number
  writeBufferSize?: number
  blockSize?: number
  maxFileSize?: number
  maxOpenFiles?: number
  compression?: boolean
}

export const LEVEL_RULES = {
  cacheSize: is.index,
  writeBufferSize: is.count,
  blockSize: is.count,
  maxFileSize: is.count,
  maxOpenFiles: is.count,
  compression: is.boolean,
}

export interface LockedLevel {
  readonly level: ClassicLevel
  release(): Promise<void>
}

// A second open from the same process does fail, but it also drops the lock that the first one holds.
const held = new Set<string>()

export async function lockLevel(path: string, create: boolean, tuning?: LevelOptions): Promise<LockedLevel> {
  const { ClassicLevel } = await import('classic-level')
  if (create) await mkdir(path, { recursive: true })
  const realPath = await realpath(path)
  if (held.has(realPath)) throw inUse(path)
  held.add(realPath)
  const level = new ClassicLevel(realPath, { ...tuning, createIfMissing: create })
  const release = () => level.close().finally(() => held.delete(realPath))
  try {
    await level.open()
  } catch (error) {
    held.delete(realPath)
    throw error
  }
  return { level, release }
}

/** Removes a state directory, damaged or not, unless it is in use. */
export async function removeState(path: string): Promise<void> {
  // Renamed first, so that a crash cannot leave half of it behind under its own name.
  const doomed = `${path}.removed`
  try {
    await rm(doomed, { recursive: true, force: true })
    if (!existsSync(path)) return
    const lock = await lockLevel(path, false).catch((error) => {
      if (stateError(path, 'open', error).code === 'STATE_IN_USE') throw error
    })
    await lock?.release()
    await rename(path, doomed)
    await rm(doomed, { recursive: true, force: true })
  } catch (error) {
    throw stateError(path, 'reset', error)
  }
}
