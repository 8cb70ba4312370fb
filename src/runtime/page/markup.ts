import { printable } from '../../table/printable.js'
import { LISTS, type List, type Plan, type PlanNode } from '../plan/model.js'
import { edgeWords, kindWords, linksIn, settingsOf, tasksOf } from '../plan/wording.js'
import type { Layout } from './layout.js'
import { JOB, type Reading } from './readings.js'

class Markup {
  constructor(readonly source: string) {}
}

type Part = string | Markup | undefined | readonly Part[]

function sourceOf(part: Part = ''): string {
  if (typeof part === 'string') return printable(part).replace(/[&<>"']/g, (char) => `&#${char.charCodeAt(0)};`)
  return part instanceof Markup ? part.source : part.map(sourceOf).join('')
}

/** Whatever is put in stays text, unless it was made by this too. */
const html = (fixed: TemplateStringsArray, ...parts: Part[]) =>
  new Markup(fixed.map((piece, index) => piece + sourceOf(parts[index])).join(''))

export interface PageParts {
  readonly plan: Plan
  readonly layout: Layout
  readonly readings: ReadonlyMap<string, readonly Reading[]>
  readonly run: string
  readonly style: string
  readonly script: string
}

export function markupOf({ plan, layout, readings, run, style, script }: PageParts): string {
  const linksOf = linksIn(plan)
  const cards = LISTS.flatMap((list) =>
    plan[list].map((node) => card(list, node, linksOf(node), readings.get(node.id))),
  )
  const passes = layout.rows.flat().filter(({ width }) => width === 0)
  const edges = Array.from(layout.routes, ([edge, route]) => {
    const ids = route.map(({ id }) => id).join(' ')
    return html`<g class="${edge.kind}" data-route="${ids}"><path/><text>${edgeWords(edge)}</text></g>`
  })
  return html`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${plan.app} · sidetable</title>
<link rel="icon" href="data:,">
<style>${new Markup(style)}</style>
</head>
<body data-run="${run}">
<header>
  <h1>${plan.app}</h1>
  <p><span id="status" role="status">connecting</span> ${tasksOf(plan)}</p>
  ${figures(JOB, readings.get(JOB))}
  <p id="faults" role="status"></p>
  <p id="notice" role="alert"></p>
</header>
<main tabindex="0" aria-label="The job's graph">
  <div id="graph">
    <svg aria-hidden="true">
      <marker id="arrow" viewBox="0 0 8 8" refX="1" refY="4" markerWidth="8" markerHeight="8"
        markerUnits="userSpaceOnUse" orient="auto"><path d="M0 0L8 4L0 8Z"/></marker>
      ${edges}
    </svg>
    ${cards}
    ${passes.map(({ id }) => html`<i id="${id}"></i>`)}
  </div>
</main>
<footer>Rates are of the last 10 seconds. <a href="metrics">Metrics</a> · <a href="plan.json">Plan</a></footer>
<script type="module">${new Markup(script)}</script>
</body>
</html>
`.source
}

function card(list: List, node: PlanNode, links: string[], readings?: readonly Reading[]): Markup {
  const items = (name: string, texts: string[]) =>
    texts.length > 0 ? html`<ul class="${name}">${texts.map((text) => html`<li>${text}</li>`)}</ul>` : undefined
  const kind = node.name === undefined ? undefined : html`<p>${kindWords(node)}</p>`
  return html`<article id="${node.id}" class="${list}">${kind}<h2>${node.name ?? kindWords(node)}</h2>
${figures(node.id, readings)}${items('settings', settingsOf(node))}${items('links', links)}</article>`
}

function figures(id: string, readings: readonly Reading[] = []): Markup | undefined {
  const figure = ({ label, form, words, alarm }: Reading) =>
    html`<div><dt>${label}</dt><dd data-form="${form}" data-words="${words?.join()}" data-alarm="${alarm}">–</dd></div>`
  return readings.length > 0 ? html`<dl data-of="${id}">${readings.map(figure)}</dl>` : undefined
}
