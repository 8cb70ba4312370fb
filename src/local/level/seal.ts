import { readdir, readFile, rename, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { crc32 } from 'node:zlib'
import { propertyOf, SidetableError } from '../../table/errors.js'
import { is, isObject } from '../../table/options.js'
import { damaged } from './state-errors.js'
import { inspectTableFile } from './table-file.js'

const FORMAT = 1
export const SEAL_FILE = 'sidetable.json'

/**
 * The file that gives a state directory its format, and says what it held when it was last closed. LevelDB by
 * itself would open a cut-off log, or read a changed table file, without a word.
 */
export interface Seal {
  readonly commit: number
  /** The CRC-32 of each table file. LevelDB deletes these files, but never changes one. */
  readonly files: Readonly<Record<string, number>>
}

export async function readSeal(path: string): Promise<Seal | undefined> {
  const text = await readFile(join(path, SEAL_FILE), 'utf8').catch(unlessMissing)
  if (text === undefined) return undefined
  const { format, commit, files } = parse(text)
  if (typeof format === 'number' && format > FORMAT) {
    const problem = `has format ${format}, but this release of sidetable reads up to ${FORMAT}; upgrade sidetable`
    throw new SidetableError('STATE_TOO_NEW', `The state directory ${path} ${problem}`)
  }
  const valid = format === FORMAT && is.index.accepts(commit) && isObject(files)
  if (!valid || !Object.keys(files).every(isTableFile)) throw damaged(path, `${SEAL_FILE} cannot be read`)
  return { commit, files } as Seal
}

/**
 * Comes before LevelDB opens, which may compact a changed file into a new one with sound checksums. Gives the names
 * of unfinished files: a crash leaves those, and they are harmless unless LevelDB counts on them.
 */
export async function verifyFiles(path: string, { files }: Seal): Promise<string[]> {
  const unfinished: string[] = []
  for (const name of (await readdir(path)).filter(isTableFile)) {
    const state = await stateOf(join(path, name), files[name])
    if (state === 'changed') throw damaged(path, `${name} has changed`)
    if (state === 'unfinished') unfinished.push(name)
  }
  return unfinished
}

/** Looks again, because LevelDB may have given an unfinished file's name to a new one. */
export async function verifyFinished(path: string, names: string[]): Promise<void> {
  for (const name of names) {
    if ((await stateOf(join(path, name))) === 'unfinished') throw damaged(path, `${name} has lost its end`)
  }
}

/** Undefined if the file is gone. The seal's checksum is the quicker test, but only a clean close leaves one. */
async function stateOf(file: string, sealed?: number) {
  const bytes = await readFile(file).catch(unlessMissing)
  if (!bytes) return undefined
  if (sealed === undefined) return inspectTableFile(bytes)
  return crc32(bytes) === sealed ? 'whole' : 'changed'
}

export async function writeSeal(path: string, commit: number, names: string[], previous?: Seal): Promise<void> {
  const files: Record<string, number | undefined> = {}
  for (const name of names) files[name] = previous?.files[name] ?? (await checksum(join(path, name)))
  const draft = join(path, `${SEAL_FILE}.new`)
  await writeFile(draft, `${JSON.stringify({ format: FORMAT, commit, files })}\n`, { flush: true })
  await rename(draft, join(path, SEAL_FILE))
}

const isTableFile = (name: string) => /^\d+\.ldb$/.test(name)

async function checksum(file: string): Promise<number | undefined> {
  const bytes = await readFile(file).catch(unlessMissing)
  return bytes && crc32(bytes)
}

function unlessMissing(error: unknown): undefined {
  if (propertyOf(error, 'code') !== 'ENOENT') throw error
  return undefined
}

function parse(text: string): Record<string, unknown> {
  try {
    return { ...JSON.parse(text) }
  } catch {
    return {}
  }
}
