import { inspect } from 'node:util'
import type { Message } from '../../streams/stream.js'
import type { Awaitable } from '../../table/awaitable.js'
import { causeChain, messageOf, propertyOf, SidetableError } from '../../table/errors.js'
import { placeOf } from '../batch-reader.js'

/** A message that could not be processed. For a record that could not be decoded, `value` is its text. */
export interface DeadLetter {
  readonly stream: string
  readonly partition: number
  readonly offset: number
  readonly key: unknown
  readonly value: unknown
  readonly cause: { readonly name: string; readonly code: string | undefined; readonly message: string }
}

/** What failed in place of the message: a window's pane, under the window's id. */
export type Subject = Pick<Message, 'stream' | 'key' | 'value'>

/** Several failures from one message, each of which is a dead letter of its own. */
export class Casualties extends AggregateError {
  constructor(readonly list: readonly { readonly subject: Subject | undefined; readonly error: unknown }[]) {
    super(
      list.map(({ error }) => error),
      messageOf(list[0]?.error),
    )
  }
}

/** Faults of the program or its surroundings, which every other message would meet as well. */
const NOT_THE_MESSAGE = /^(STATE_|STREAM_|SIDE_INPUT_|INVALID_(OPTION|JOIN)$|UNSUPPORTED$|CLOSED$|STORE_MISCONFIGURED$)/

function ourErrorsIn(error: unknown): SidetableError[] {
  const links = new Set(causeChain(error))
  for (const link of links) {
    // What Promise.any and many libraries throw for several failures at once. The loop reaches what is added too.
    if (link instanceof AggregateError) for (const inner of link.errors.flatMap(causeChain)) links.add(inner)
  }
  return [...links].filter(isOurs)
}

const isOurs = (error: unknown) => error instanceof SidetableError

export function isOutage(error: unknown): boolean {
  return ourErrorsIn(error).some(({ retriable }) => retriable)
}

export function mayBeDeadLettered(error: unknown): boolean {
  return !ourErrorsIn(error).some(({ retriable, code }) => retriable || NOT_THE_MESSAGE.test(code))
}

export function messageError(message: Message, cause: unknown): SidetableError {
  const text = `The message at ${placeOf(message)} failed: ${messageOf(cause)}`
  const table = isOurs(cause) ? cause.table : undefined
  return Object.assign(new SidetableError('MESSAGE_FAILED', text, { cause, retriable: isOutage(cause) }), { table })
}

export function taskError(what: string, cause: unknown): SidetableError {
  return new SidetableError('TASK_FAILED', `${what} failed: ${messageOf(cause)}`, { cause, retriable: isOutage(cause) })
}

export async function userCode<T>(what: string, call: () => Awaitable<T>): Promise<T> {
  try {
    return await call()
  } catch (cause) {
    // State that is refused is no fault of the task, and callers go by its code.
    throw isOurs(cause) && /^STATE_(MISMATCH|TOO_NEW)$/.test(cause.code) ? cause : taskError(what, cause)
  }
}

export function deadLetterOf({ stream, partition, offset, key, value }: Message, error: unknown): DeadLetter {
  const [name, code] = [propertyOf(error, 'name'), propertyOf(error, 'code')]
  const message = causeChain(error)
    .map(messageOf)
    .reduce((text, next) => (text.includes(next) ? text : `${text}: ${next}`), messageOf(error))
  const cause = { name: String(name ?? 'Error'), code: code === undefined ? undefined : String(code), message }
  return { stream, partition, offset, key, value, cause }
}

/** For a topic that refuses a dead letter as it is, for its size or its key. The offset leads to the whole record. */
export function summaryOf(letter: DeadLetter): DeadLetter {
  const shown = (part: unknown) => inspect(part, { breakLength: Infinity }).slice(0, 10_000)
  return { ...letter, key: letter.key === undefined ? undefined : shown(letter.key), value: shown(letter.value) }
}

/** Stands for something that came from no input, and so has no offset. */
export function messageAt(partition: number): Message {
  return {
    stream: '',
    partition,
    offset: -1,
    key: undefined,
    value: undefined,
    timestamp: undefined,
    headers: undefined,
  }
}
