import { constants } from 'node:fs'
import { type FileHandle, mkdir, open } from 'node:fs/promises'
import { dirname } from 'node:path'
import { ignore } from '../../table/awaitable.js'
import { propertyOf } from '../../table/errors.js'
import { type FileRef, fileReplaced, type Prefix, prefixChange } from './file.js'

export async function createOutput(file: FileRef): Promise<FileHandle> {
  await mkdir(dirname(file.path), { recursive: true })
  const handle = await open(file.path, 'w')
  // Syncing a file does not make its name durable. Some systems cannot sync a folder, and need not.
  await syncFolder(dirname(file.path)).catch(ignore)
  return handle
}

/** Opens a file to go on from what was committed, and cuts off whatever was written after that. */
export async function continueOutput(file: FileRef, committed: Prefix): Promise<FileHandle> {
  const handle = await open(file.path, constants.O_RDWR).catch((error) => {
    throw propertyOf(error, 'code') === 'ENOENT' ? fileReplaced(file, 'is missing', 'written') : error
  })
  try {
    // A device, such as /dev/null, keeps nothing that could be checked or cut off.
    if ((await handle.stat()).isFile()) {
      const change = await prefixChange(handle, committed)
      if (change) throw fileReplaced(file, change, 'written')
      await handle.truncate(committed.bytes)
    }
    // A second handle, because Windows cannot truncate through one that appends.
    return await open(file.path, 'a')
  } finally {
    await handle.close()
  }
}

async function syncFolder(path: string): Promise<void> {
  const folder = await open(path, 'r')
  await folder.sync().finally(() => folder.close())
}
