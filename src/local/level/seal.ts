import { createReadStream } from 'node:fs'
import { readFile, rename, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { crc32 } from 'node:zlib'
import { propertyOf, SidetableError } from '../../table/errors.js'
import { is, isObject } from '../../table/options.js'
import { damaged } from './state-errors.js'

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

export async function verifyFiles(path: string, { files }: Seal): Promise<void> {
  for (const [name, expected] of Object.entries(files)) {
    const found = await checksum(join(path, name))
    if (found !== undefined && found !== expected) throw damaged(path, `${name} has changed`)
  }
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
  try {
    let sum = 0
    for await (const chunk of createReadStream(file, { highWaterMark: 2 ** 20 })) sum = crc32(chunk, sum)
    return sum
  } catch (error) {
    return unlessMissing(error)
  }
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
