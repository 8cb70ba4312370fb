import { constants, mkdtempSync, rmSync } from 'node:fs'
import { chmod, copyFile, mkdir, readdir, stat, symlink } from 'node:fs/promises'
import { constants as system, tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { isDeepStrictEqual } from 'node:util'
import { inUse, isLocked, StoredState, stateError } from '../../runtime/stored-state.js'
import { ignore } from '../../table/awaitable.js'

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const

/** Reads a state folder through a temporary copy, because LevelDB cannot open one without writing to it. */
export async function readCopy<T>(
  path: string,
  read: (state: StoredState, diskBytes: number) => Promise<T>,
): Promise<T> {
  const scratch = mkdtempSync(join(tmpdir(), 'sidetable-inspect-'))
  const copy = join(scratch, 'copy')
  const remove = () => rmSync(scratch, { recursive: true, force: true, maxRetries: 3 })
  const exit = (signal: NodeJS.Signals) => process.exit(128 + system.signals[signal])
  process.on('exit', remove)
  for (const signal of SIGNALS) process.on(signal, exit)
  try {
    if (await isHeld(path, join(scratch, 'probe'))) throw inUse(path)
    const diskBytes = await copyFiles(path, copy).catch((error) => {
      throw stateError(path, 'copy', error)
    })
    const state = await StoredState.open(copy)
    return await read(state, diskBytes).finally(() => state.close().catch(ignore))
  } catch (error) {
    // The user knows nothing of the copy, unless making it is what failed.
    if (error instanceof Error && !error.message.startsWith('Cannot copy'))
      error.message = error.message.split(copy).join(path)
    throw error
  } finally {
    remove()
    process.off('exit', remove)
    for (const signal of SIGNALS) process.off(signal, exit)
  }
}

/** Tries the folder's lock from an empty database that links to it. False also if we may not try it. */
async function isHeld(path: string, probe: string): Promise<boolean> {
  const lock = resolve(path, 'LOCK')
  await mkdir(probe)
  try {
    // LevelDB would create a missing one.
    await stat(lock)
    await symlink(lock, join(probe, 'LOCK'))
  } catch {
    return false
  }
  return isLocked(probe)
}

/** Gives the bytes copied. If they change meanwhile, the folder is in use, whatever its lock said. */
async function copyFiles(path: string, copy: string): Promise<number> {
  await mkdir(copy)
  const before = await listing(path)
  const checkUnchanged = async () => {
    if (!isDeepStrictEqual(before, await listing(path))) throw inUse(path)
  }
  try {
    for (const { name } of before) {
      await copyFile(join(path, name), join(copy, name), constants.COPYFILE_FICLONE)
      // The original may be read-only.
      await chmod(join(copy, name), 0o600)
    }
  } catch (error) {
    await checkUnchanged()
    throw error
  }
  await checkUnchanged()
  return before.reduce((sum, { size }) => sum + size, 0)
}

async function listing(path: string) {
  const files = []
  for (const name of (await readdir(path)).sort()) {
    const stats = await stat(join(path, name)).catch(ignore)
    if (stats?.isFile() && name !== 'LOCK') files.push({ name, size: stats.size, changed: stats.mtimeMs })
  }
  return files
}
