import { printable } from '../../table/printable.js'
import { LISTS, type Plan, type PlanNode } from './model.js'
import { linksIn, quoted, settingsOf, tasksOf, titleOf } from './wording.js'

/** A plan for a terminal. */
export function planAsText(plan: Plan): string {
  const linksOf = linksIn(plan)
  const entry = (node: PlanNode) => {
    const settings = settingsOf(node).join(', ')
    return [`  ${titleOf(node)}${settings && ` (${settings})`}`, ...linksOf(node).map((link) => `    ${link}`)]
  }
  const sections = LISTS.filter((list) => plan[list].length > 0).flatMap((list) => [
    '',
    list.replace(/^./, (first) => first.toUpperCase()),
    ...plan[list].flatMap(entry),
  ])
  return `${[`Application ${quoted(plan.app)}, ${tasksOf(plan)}`, ...sections].join('\n')}\n`
}

/** `JSON.stringify` leaves some of the characters that a terminal obeys. Escaped, they parse the same. */
export function planAsJson(plan: Plan): string {
  return `${JSON.stringify(plan, undefined, 2).split('\n').map(printable).join('\n')}\n`
}
