import { readFileSync, realpathSync } from 'node:fs'
import { createRequire } from 'node:module'
import { dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'

/** One copy of the sidetable package on this machine. */
export interface Installation {
  readonly root: string
  readonly version: string
  /** Its command, unless it is older than that. */
  readonly bin: string | undefined
  /** The file of each entry point, under its specifier. */
  readonly entryPoints: Readonly<Record<string, string>>
}

interface Manifest {
  version: string
  bin?: { sidetable?: string }
  exports?: Record<string, string | { default: string }>
}

function installationAt(manifest: string): Installation {
  const root = dirname(realpathSync(manifest))
  const { version, bin, exports = {} }: Manifest = JSON.parse(readFileSync(manifest, 'utf8'))
  const entryPoints = Object.entries(exports).map(([subpath, target]) => [
    `sidetable${subpath.slice(1)}`,
    join(root, typeof target === 'string' ? target : target.default),
  ])
  return {
    root,
    version,
    bin: bin?.sidetable && join(root, bin.sidetable),
    entryPoints: Object.fromEntries(entryPoints),
  }
}

export const OWN_COPY = installationAt(fileURLToPath(new URL('../../package.json', import.meta.url)))

/** The copy that the module at this absolute path imports, if it finds one. */
export function copyUsedBy(file: string): Installation | undefined {
  try {
    return installationAt(createRequire(file).resolve('sidetable/package.json'))
  } catch {
    return undefined
  }
}
