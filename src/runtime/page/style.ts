import type { Layout } from './layout.js'

/** A graph that is too wide shrinks by these steps, as far as it can be read, and then scrolls. */
const ZOOMS = [1, 0.9, 0.8]
/** The padding beside the graph, and a scroll bar. */
const MARGINS = 56

const LOOK = `
:root {
  color-scheme: light dark;
  --page: #f5f6f8; --card: #fff; --text: #1b2029; --faint: #59626f; --border: #d8dce3; --edge: #7b8594;
  --stream: #2563c9; --operator: #7b8594; --table: #7d4cc9;
  --good: #15733a; --warning: #955400; --fault: #c0252b;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #12151a; --card: #1c2027; --text: #e7eaee; --faint: #9da7b5; --border: #343b46; --edge: #778292;
    --stream: #6ea8ff; --operator: #778292; --table: #b794f6;
    --good: #5fd08a; --warning: #f2b64c; --fault: #ff8585;
  }
}
* { box-sizing: border-box; margin: 0; padding: 0; }
body {
  display: grid; grid-template: auto minmax(0, 1fr) auto / minmax(0, 1fr); height: 100vh;
  background: var(--page); color: var(--text); font: 13px/1.45 system-ui, sans-serif;
}
h1, h2, li { overflow-wrap: anywhere; }
dt, footer, header p, article p, ul { color: var(--faint); }
dd { font-variant-numeric: tabular-nums; font-weight: 600; white-space: nowrap; }
dd.warning { color: var(--warning); }
dd.fault { color: var(--fault); }
a { color: var(--stream); }

header {
  display: flex; flex-wrap: wrap; align-items: center; gap: 8px 16px; padding: 12px 20px;
  background: var(--card); border-bottom: 1px solid var(--border);
}
h1 { font-size: 19px; }
header dl { display: flex; flex-wrap: wrap; gap: 4px 16px; margin-left: auto; }
header dl div { min-width: 64px; }
header dd { font-size: 16px; }
#status { margin-right: 8px; padding: 2px 10px; border: 1px solid; border-radius: 12px; color: var(--warning); }
#status.running { color: var(--good); }
#status.failed, .gone #status, #faults, #notice { color: var(--fault); }
#faults, #notice { flex-basis: 100%; font-weight: 600; }
#notice:empty, #faults:empty, .gone #faults { display: none; }
.gone dd { color: var(--faint); font-weight: 400; }
footer { padding: 6px 20px; border-top: 1px solid var(--border); font-size: 12px; }

main { overflow: auto; padding: 24px 20px; }
#graph { position: relative; display: grid; margin: auto; }
article {
  position: relative; padding: 7px 12px 8px; background: var(--card);
  border: 1px solid var(--border); border-left: 4px solid var(--stream); border-radius: 7px;
}
article.operators { border-left-color: var(--operator); }
article.tables { border-left-color: var(--table); }
article:has(.warning) { outline: 1px solid var(--warning); }
article:has(.fault) { outline: 2px solid var(--fault); }
.gone article { outline: none; }
article p, ul { font-size: 11px; }
h2 { font-size: 14px; }
article dl { margin-top: 4px; }
article dl div { display: flex; justify-content: space-between; gap: 8px; }
ul { margin-top: 6px; list-style: none; }
.settings { display: flex; flex-wrap: wrap; gap: 3px; }
.settings li { padding: 0 5px; border-radius: 4px; background: var(--page); }

svg { position: absolute; width: 100%; height: 100%; overflow: visible; }
marker path { fill: var(--edge); }
g path { fill: none; stroke: var(--table); stroke-width: 1.25; stroke-dasharray: 4 3; marker-end: url(#arrow); }
g.messages path { stroke: var(--edge); stroke-width: 2; stroke-dasharray: none; }
g text {
  fill: var(--faint); font-size: 11px; text-anchor: middle; dominant-baseline: middle;
  stroke: var(--page); stroke-width: 6; stroke-linejoin: round; paint-order: stroke;
}

@media (width < 640px) {
  body { display: block; height: auto; }
  header dl { margin-left: 0; }
  #graph { grid-template-columns: minmax(0, 1fr); gap: 8px; }
  svg, #graph > i { display: none; }
}
`

/** A narrow window gets a list, in which each card names its links. A wider one gets the graph. */
export function styleOf({ rows, width }: Layout): string {
  const places = rows.flat().map(({ id, row, x, width }) => {
    return `#${id} { grid-area: ${row + 1} / 1; width: ${width}px; margin-left: ${x - width / 2}px; }`
  })
  const zooms = ZOOMS.slice(1).map((zoom, index) => {
    return `@media (width < ${Math.ceil(width * (ZOOMS[index] ?? 1)) + MARGINS}px) { #graph { zoom: ${zoom}; } }`
  })
  return `${LOOK}
@media (width >= 640px) {
  #graph { width: ${width}px; row-gap: 44px; }
  article { align-self: start; }
  .links { position: absolute; width: 1px; height: 1px; overflow: hidden; clip-path: inset(50%); }
  ${[...places, ...zooms].join('\n  ')}
}
`
}
