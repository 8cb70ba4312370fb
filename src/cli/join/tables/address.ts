import { unescape as percentDecode } from 'node:querystring'
import { UsageError } from '../../errors.js'
import { conceal } from '../../terminal.js'

const VARIABLE = /\{env:([^{}]*)\}/g
const PARTS = /^([a-z][a-z\d+.-]*):\/\/(?:([^/?#]*)@)?([^/?#]*)([^?#]*)(?:\?([^#]*))?$/i

export const isAddress = (source: string) => /^([a-z][a-z\d+.-]+:\/\/|\{env:)/i.test(source)

/** Puts in each `{env:NAME}`, which is taken for a secret. `escaped` also gets its place in the text. */
export function withVariables(text: string, flag: string, escaped = (value: string, _at: number) => value): string {
  return text.replace(VARIABLE, (_, name: string, at: number) => {
    const value = process.env[name]
    if (!value) throw new UsageError(`${flag} needs the environment variable ${name}, which is not set`)
    conceal(value)
    return escaped(value, at)
  })
}

/** The address of a store. Not a `URL`, which takes neither several hosts nor `{key}` as they are. */
export class Address {
  /** With its secrets. */
  readonly text: string
  readonly scheme: string
  readonly username: string
  readonly password: string
  readonly host: string
  readonly path: string
  readonly #userInfo: string
  readonly #parameters: string[]

  constructor(private readonly given: string) {
    // A variable at the start is an address itself. Any other is one value in it.
    this.text = withVariables(given, '--table', (value, at) => (at === 0 ? value : encodeURIComponent(value)))
    const [, scheme, userInfo, host = '', path = '', query] = PARTS.exec(this.text) ?? []
    // What would be taken for the host is then a part of the password.
    const isCutShort =
      /:(?!\d+(,|$))/.test(host.replace(/\[.*?\]/g, '')) || (!/^http/i.test(this.text) && path.includes('@'))
    if (!scheme || isCutShort) {
      throw new UsageError(
        '--table is not a valid address; begin with a scheme, and percent-encode any #, and / or ? in a password',
      )
    }
    const [username = '', ...password] = (userInfo ?? '').split(':')
    this.scheme = scheme.toLowerCase()
    this.username = percentDecode(username)
    this.password = percentDecode(password.join(':'))
    this.host = host
    this.path = path
    this.#userInfo = userInfo === undefined ? '' : `${userInfo}@`
    this.#parameters = query ? query.split('&') : []
    for (const secret of [password.join(':'), this.password, this.parameter('password') ?? '']) conceal(secret)
  }

  /** For messages. */
  get name(): string {
    return `${this.scheme}://${this.host}`
  }

  /** Without the user and the password, and with variables as they were written, but for one that it begins with. */
  get anonymous(): string[] {
    const written = this.given.replace(/^\{env:[^{}]*\}/, (variable) => withVariables(variable, '--table'))
    return [this.name, written.replace(/^[^/]*\/\/[^/?#]*/, '')]
  }

  parameter(name: string): string | undefined {
    const found = this.#parameters.findLast((parameter) => parameter.startsWith(`${name}=`))
    return found === undefined ? undefined : percentDecode(found.slice(name.length + 1))
  }

  /** The query without these parameters, with its question mark unless it is empty. */
  queryWithout(...names: string[]): string {
    const rest = this.#parameters.filter((parameter) => !names.some((name) => parameter.startsWith(`${name}=`)))
    return rest.length > 0 ? `?${rest.join('&')}` : ''
  }

  /** For a driver, which does not know these parameters. */
  without(...names: string[]): string {
    return `${this.scheme}://${this.#userInfo}${this.host}${this.path}${this.queryWithout(...names)}`
  }
}
