import { resolve } from 'node:path'

/** `tables/<name>` for a table on its own, and `apps/<name>` for all the state of an application. */
export function stateDirectories(stateDir: string) {
  const root = resolve(stateDir)
  return {
    table: (name: string) => resolve(root, 'tables', folderName(name)),
    app: (name: string) => resolve(root, 'apps', folderName(name)),
  }
}

// Capitals are escaped too, or two names would share a folder where file names ignore case.
function folderName(name: string): string {
  return name.replace(/[^a-z\d_-]/gu, (character) => Buffer.from(character).toString('hex').replace(/../g, '%$&'))
}
