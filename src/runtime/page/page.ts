import { createHash, randomUUID } from 'node:crypto'
import type { Registry } from 'prom-client'
import type { Plan } from '../plan/model.js'
import { layOut } from './layout.js'
import { markupOf } from './markup.js'
import { type Reading, readingsOf } from './readings.js'
import { sample } from './sample.js'
import { SCRIPT as script } from './script.js'
import { styleOf } from './style.js'

const hashOf = (source: string) => `'sha256-${createHash('sha256').update(source).digest('base64')}'`

/** The page of one run: a fixed document that draws the plan, and the figures that it polls for. */
export class JobPage {
  readonly html: string
  /** Its Content-Security-Policy. */
  readonly policy: string
  readonly #run = randomUUID()
  readonly #readings: ReadonlyMap<string, readonly Reading[]>

  constructor(plan: Plan) {
    const layout = layOut(plan)
    const style = styleOf(layout)
    this.#readings = readingsOf(plan)
    this.html = markupOf({ plan, layout, readings: this.#readings, run: this.#run, style, script })
    this.policy = [
      "default-src 'none'",
      `script-src ${hashOf(script)}`,
      `style-src ${hashOf(style)}`,
      "connect-src 'self'",
      // For the empty icon, which keeps browsers from asking for one.
      'img-src data:',
      "base-uri 'none'",
      "form-action 'none'",
      "frame-ancestors 'none'",
      "require-trusted-types-for 'script'",
    ].join('; ')
  }

  async live(registry: Registry, status: string): Promise<string> {
    const readings = await sample(this.#readings, registry)
    return JSON.stringify({ run: this.#run, status, at: performance.now(), readings })
  }
}
