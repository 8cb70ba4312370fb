/** Runs in the browser. It draws the edges and fills in the figures, and never makes markup of anything. */
export const SCRIPT = `
const [INTERVAL, SPAN, PATIENCE, ARROW] = [1000, 10000, 5000, 7]
const byId = (id) => document.getElementById(id)

function drawEdges() {
  const edges = [...document.querySelectorAll('[data-route]')].map((group) => {
    return { group, way: group.dataset.route.split(' ').map(byId) }
  })
  const centre = (box) => box.offsetLeft + box.offsetWidth / 2
  const floors = new Map()
  for (const box of document.querySelectorAll('#graph > [id]')) {
    floors.set(box.offsetTop, Math.max(floors.get(box.offsetTop) ?? 0, box.offsetTop + box.offsetHeight))
  }
  // The edges at one side of a card are spread along it, in the order of where they lead.
  function port(edge, end, next) {
    const box = edge.way.at(end)
    const peers = edges.filter(({ way }) => way.at(end) === box)
    peers.sort((one, other) => centre(one.way.at(next)) - centre(other.way.at(next)))
    return box.offsetLeft + (box.offsetWidth * (peers.indexOf(edge) + 1)) / (peers.length + 1)
  }
  const drawings = edges.map((edge) => {
    const { way } = edge
    const xs = [port(edge, 0, 1), ...way.slice(1, -1).map(centre), port(edge, -1, -2)]
    const path = ['M', xs[0], way[0].offsetTop + way[0].offsetHeight]
    let label
    for (let index = 1; index < way.length; index++) {
      const [from, to] = [xs[index - 1], xs[index]]
      const [top, bottom] = [floors.get(way[index - 1].offsetTop), way[index].offsetTop - ARROW]
      const middle = (top + bottom) / 2
      path.push('V', top, 'C', from, middle, to, middle, to, bottom)
      label ??= { x: (from + to) / 2, y: middle }
    }
    return { group: edge.group, d: path.join(' '), ...label }
  })
  for (const { group, d, x, y } of drawings) {
    group.firstChild.setAttribute('d', d)
    group.lastChild.setAttribute('x', x)
    group.lastChild.setAttribute('y', y)
  }
}

const formatter = (options) => new Intl.NumberFormat('en', options).format
const short = formatter({ notation: 'compact', maximumSignificantDigits: 3 })
const decimal = formatter({ maximumFractionDigits: 1 })
const percent = formatter({ style: 'percent', maximumFractionDigits: 1 })
const amount = (value) => (value < 100000 ? decimal(value < 100 ? value : Math.round(value)) : short(value))
const UNITS = [['s', 1], ['ms', 1e-3], ['µs', 1e-6]]

function duration(seconds) {
  const [unit, length] = UNITS.find(([, length]) => seconds >= length) ?? UNITS.at(-1)
  return amount(seconds / length) + ' ' + unit
}

/** Each form gives a figure's value, and its text. */
const FORMS = {
  count: [({ now }) => now, amount],
  state: [({ now }) => now, (value, words) => words.split(',')[Number(value > 0)]],
  rate: [({ growth, seconds }) => growth / seconds, (value) => amount(value) + '/s'],
  timeShare: [({ growth, seconds }) => Math.min(1, growth / seconds), percent],
  share: [({ growth, per }) => growth / per, percent],
  meanTime: [({ growth, per }) => growth / per, duration],
}

function showFigures(first, last) {
  const seconds = (last.at - first.at) / 1000
  for (const list of document.querySelectorAll('[data-of]')) {
    list.querySelectorAll('dd').forEach((figure, index) => {
      const [before, after] = [first, last].map(({ readings }) => readings[list.dataset.of][index])
      const { form, words, alarm } = figure.dataset
      const [valueOf, textOf] = FORMS[form]
      const value = valueOf({ now: after[0], growth: after[0] - before[0], per: after[1] - before[1], seconds })
      put(figure, Number.isFinite(value) ? textOf(value, words) : '–')
      figure.className = value > 0 ? alarm : ''
    })
  }
}

// The card may be out of sight.
function showFaults() {
  const faults = [...document.querySelectorAll('dd.fault')].map((figure) => {
    const name = figure.closest('article').querySelector('h2').textContent
    return figure.previousSibling.textContent + ' ' + figure.textContent + ': ' + name
  })
  put(byId('faults'), faults.join(' · '))
}

// Writing the same text again would end a selection, and have it read aloud once more.
function put(element, text) {
  if (element.textContent !== text) element.textContent = text
}

function showStatus(status, notice = '') {
  put(byId('status'), status)
  byId('status').className = status
  put(byId('notice'), notice)
  document.body.classList.toggle('gone', notice !== '')
}

const samples = []
let heardAt = new Date()

async function poll() {
  const age = ' The figures are from ' + heardAt.toLocaleTimeString() + '.'
  let live
  try {
    const response = await fetch('live.json', { signal: AbortSignal.timeout(PATIENCE) })
    if (!response.ok) return showStatus('unknown', 'The endpoint answers with status ' + response.status + '.' + age)
    live = await response.json()
  } catch (error) {
    if (error.name === 'TimeoutError') return showStatus('silent', 'The job is not answering.' + age)
    return showStatus('gone', 'The job is gone: it has ended, or cannot be reached.' + age)
  }
  // Another run has the port now, and may have another plan.
  if (live.run !== document.body.dataset.run) return location.reload()
  heardAt = new Date()
  samples.push(live)
  while (samples.length > 2 && live.at - samples[1].at >= SPAN) samples.shift()
  showStatus(live.status)
  showFigures(samples[0], live)
  showFaults()
}

new ResizeObserver(drawEdges).observe(byId('graph'))
const main = document.querySelector('main')
main.scrollLeft = (main.scrollWidth - main.clientWidth) / 2
for (;;) {
  await poll()
  await new Promise((resolve) => setTimeout(resolve, INTERVAL))
}
`
