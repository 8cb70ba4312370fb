import { createReadStream } from 'node:fs'
import { open, stat } from 'node:fs/promises'
import { normalize, resolve } from 'node:path'
import { checkOptions, is } from '../../table/options.js'
import { FileContent } from './content/file-content.js'
import { type FileRef, fileFailed } from './file.js'
import { fileStreamOf } from './file-stream.js'
import { formatOfName } from './formats.js'
import { findLayout } from './layout.js'
import { openPipe } from './open-pipe.js'
import { RULES } from './options.js'
import { type Source, type SourceSettings, shapeOf } from './source.js'
import { isWesternText } from './western-text.js'

const { format, encoding, delimiter, headerLine } = RULES
const SOURCE_RULES = { format, encoding, delimiter, headerLine, exactNumbers: is.boolean, likelyColumn: is.text }

/** Opens a file, a FIFO, or standard input as "-". The format is what is given, or what the name or content shows. */
export async function openSource(path: string, settings: SourceSettings = {}): Promise<Source> {
  checkOptions(path, settings, SOURCE_RULES)
  if (path === '-' || path === '/dev/stdin') return openPipe('standard input', process.stdin, settings)
  const file = { name: normalize(path), path: resolve(path) }
  const named = formatOfName(path)
  // Plenty of files named .json hold one value a line, and some named .jsonl one array.
  const withFormat = {
    ...settings,
    format: settings.format ?? (named === 'json' || named === 'ndjson' ? undefined : named),
    likelyFormat: named,
  }
  try {
    const kind = await stat(file.path)
    if (kind.isFile() || kind.isDirectory()) return await openFile(file, withFormat)
    return await openPipe(file.name, createReadStream(file.path), withFormat)
  } catch (cause) {
    throw fileFailed(file, 'read', cause)
  }
}

async function openFile(file: FileRef, settings: SourceSettings): Promise<Source> {
  const content = new FileContent(file, await open(file.path, 'r'), settings.encoding)
  try {
    const layout = await findLayout(file, content, { ...settings, isWestern: () => content.again(isWesternText) }, true)
    if (!layout) throw new Error('its start cannot be read')
    const { format, header } = layout
    const found = { ...settings, format, delimiter: header?.delimiter, headerLine: header?.line }
    return { ...shapeOf(layout), stream: (options) => fileStreamOf(file.name, { ...found, ...options }), close() {} }
  } finally {
    await content.close().finally(() => content.handle.close())
  }
}
