import { ignore } from '../table/awaitable.js'
import { propertyOf } from '../table/errors.js'
import { report } from './errors.js'

/** What a shell shows for a process that SIGPIPE has ended. */
const BROKEN_PIPE = 141
let closedPipeCode: number | undefined

/** For a command whose work is more than its output, and so is left undone when the reader leaves. */
export function failOnClosedPipe(): void {
  closedPipeCode = BROKEN_PIPE
}

/** Ends the process when standard output fails: quietly if its reader has left, as `head` does. */
export function watchOutput(): void {
  process.stderr.on('error', ignore)
  process.stdout.on('error', leave)
}

// At once, because a later commit would count output that nobody got.
function leave(cause: Error): never {
  if (['EPIPE', 'ECONNRESET'].includes(String(propertyOf(cause, 'code'))))
    process.exit(closedPipeCode ?? process.exitCode)
  process.exit(report(new Error(`Cannot write to standard output: ${cause.message}`, { cause })))
}

/** Writes data to standard output, and resolves when the reader has room for more. */
export function print(data: string | Uint8Array): Promise<void> {
  return new Promise((resolve) => process.stdout.write(data, (error) => (error ? leave(error) : resolve())))
}

export async function flushOutput(): Promise<void> {
  if (process.stdout.writableLength > 0) await print('')
  await new Promise((resolve) => process.stderr.write('', resolve))
}
