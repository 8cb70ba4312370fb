import { existsSync, readdirSync, statSync } from 'node:fs'
import { basename, dirname, join, resolve } from 'node:path'
import { unescape as unescapeName } from 'node:querystring'
import { SEAL_FILE } from '../../runtime/stored-state.js'

/** The state of one application, or of one table that was opened on its own. */
export interface Folder {
  readonly kind: 'application' | 'table'
  readonly name: string
  readonly path: string
}

/** The folders in a `stateDir`, or the one folder that was named instead. */
export function findFolders(stateDir: string, app: string | undefined): Folder[] {
  const stats = statSync(stateDir, { throwIfNoEntry: false })
  if (!stats?.isDirectory())
    throw new Error(`The state directory ${stateDir} ${stats ? 'is a file' : 'does not exist'}`)
  const paths = holdsState(stateDir) ? [stateDir] : ['apps', 'tables'].flatMap((part) => within(join(stateDir, part)))
  const folders = paths.map(folderAt)
  if (folders.length === 0) throw new Error(`${stateDir} holds no state; name the stateDir, by default .sidetable`)
  if (app === undefined) return folders
  const apps = folders.filter(({ kind }) => kind === 'application')
  const chosen = apps.filter(({ name }) => name === app)
  if (chosen.length === 0) throw new Error(`${stateDir} has no application "${app}"${thereAre(apps)}`)
  return chosen
}

/** The end of a message about a name that was not found. */
export function thereAre(others: readonly { name: string }[]): string {
  const names = new Set(others.map(({ name }) => `"${name}"`))
  return names.size === 0 ? '' : `; it has ${[...names].join(', ')}`
}

const holdsState = (path: string) => [SEAL_FILE, 'CURRENT'].some((file) => existsSync(join(path, file)))

// A dot in a name is escaped, so one in a folder's name marks what a reset has left behind.
function within(parent: string): string[] {
  const names = existsSync(parent) ? readdirSync(parent).filter((name) => !name.includes('.')) : []
  return names
    .sort()
    .map((name) => join(parent, name))
    .filter(holdsState)
}

function folderAt(path: string): Folder {
  const full = resolve(path)
  return {
    kind: basename(dirname(full)) === 'tables' ? 'table' : 'application',
    name: unescapeName(basename(full)),
    path,
  }
}
