import { createRequire } from 'node:module'
import { propertyOf, SidetableError } from './errors.js'

/** Loads an optional peer dependency. A static import could not say what to install. */
export function requireDriver<T>(entryPoint: string, driver: string): T {
  const require = createRequire(import.meta.url)
  try {
    require.resolve(driver)
  } catch (cause) {
    if (propertyOf(cause, 'code') !== 'MODULE_NOT_FOUND') throw cause
    throw new SidetableError('UNSUPPORTED', `sidetable/${entryPoint} needs its driver: npm install ${driver}`)
  }
  return require(driver)
}
