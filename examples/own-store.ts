// A read and a write function for a store of your own: here, a folder with a JSON file for each record.
import { mkdir, readFile, rename, rm, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { openTable, remoteTable, type TableReadFunction, type TableWriteFunction } from 'sidetable'

const codeOf = (error: unknown) => (error as NodeJS.ErrnoException).code

function folderStore<V>(folder: string): TableReadFunction<string, V> & TableWriteFunction<string, V> {
  // In hex, no key can name another folder.
  const fileOf = (key: string) => join(folder, `${Buffer.from(key).toString('hex')}.json`)
  return {
    init: () => mkdir(folder, { recursive: true }),
    async get(key, { signal }) {
      try {
        return JSON.parse(await readFile(fileOf(key), { encoding: 'utf8', signal }))
      } catch (error) {
        if (codeOf(error) === 'ENOENT') return undefined
        throw error
      }
    },
    async put(key, value) {
      await writeFile(`${fileOf(key)}.new`, JSON.stringify(value))
      await rename(`${fileOf(key)}.new`, fileOf(key))
    },
    delete: (key) => rm(fileOf(key), { force: true }),
    isRetriable: (error) => codeOf(error) === 'EMFILE' || codeOf(error) === 'EBUSY',
  }
}

const store = folderStore<{ text: string }>('.sidetable/notes')
const notes = await openTable(remoteTable({ name: 'notes', read: store, write: store, retry: { attempts: 3 } }))

// The table keeps each key's order, so none of these needs to wait for the one before.
const [, , , found] = await Promise.all([
  notes.put('a', { text: 'first' }),
  notes.put('a', { text: 'second' }),
  notes.delete('b'),
  notes.getAll(['a', 'b']),
])
console.log(found)
await notes.close()
