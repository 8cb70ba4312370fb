import { isAbsolute, join, relative, sep } from 'node:path'
import { fileURLToPath } from 'node:url'
import { causeChain, propertyOf } from '../table/errors.js'
import { OWN_COPY } from './installation.js'

/** A frame of a stack, or the line of its own on which Node and jiti give the place of a syntax error. */
const PLACE = /^\s*(?:at (?:async )?(?:.*? \()?)?((?:file:\/\/|\/|[A-Za-z]:[\\/]).*?):(\d+)(?::\d+)?\)?$/gm

const OWN_FILES = join(OWN_COPY.root, 'dist', sep)

/** The `file:line` in the user's own code that is nearest to where an error, or its first cause, was made. */
export function userFrame(error: unknown): string | undefined {
  for (const link of causeChain(error).reverse()) {
    for (const [, place = '', line] of String(propertyOf(link, 'stack')).matchAll(PLACE)) {
      const path = URL.canParse(place) && place.startsWith('file:///') ? fileURLToPath(place) : place
      if (isUsers(path)) return `${shortPath(path)}:${line}`
    }
  }
  return undefined
}

function isUsers(path: string): boolean {
  return !/[\\/]node_modules[\\/]/.test(path) && !path.startsWith(OWN_FILES)
}

function shortPath(path: string): string {
  const short = relative('.', path)
  return short.startsWith('..') || isAbsolute(short) ? path : short
}
