import { cachingTable, memoryStream, memoryTable, remoteTable, streamApp, taskApp } from 'sidetable'
import { expect, it, onTestFinished, vi } from 'vitest'
import { counting, serve, startBusyJob } from './support/busy-job.js'
import { startChromium } from './support/chromium.js'
import { forAllTests, forThisTest } from './support/server.js'

const browser = forAllTests(startChromium)
const soon = (check) => vi.waitFor(check, { timeout: 30_000, interval: 100 })
const same = (value) => value

async function visit({ url }, options = {}) {
  const page = await browser.newPage(options)
  onTestFinished(() => page.close())
  const [problems, requests] = [[], new Set()]
  page.on('pageerror', (error) => problems.push(error.message))
  page.on('console', (message) => problems.push(message.text()))
  page.on('request', (request) => requests.add(request.url()))
  await page.goto(url)
  await page.locator('#status.running').waitFor()
  const figures = (kind, name) =>
    page
      .locator('article', { has: page.getByRole('heading', { name, exact: true }) })
      .filter({ has: page.locator('p', { hasText: kind }) })
      .locator('dl div')
      .evaluateAll((rows) => Object.fromEntries(rows.map((row) => [...row.children].map((cell) => cell.textContent))))
  return { page, problems, requests, figures }
}

const idle = (name) => () => taskApp(name, { inputs: [counting('in')], task: () => ({ process() {} }) })

function thirtyOperators() {
  const prices = cachingTable({ source: remoteTable({ name: 'prices', read: { get: same } }), ttl: 1000 })
  return streamApp('large', (graph) => {
    const [first, ...others] = [2, 5, 8].map((length) => {
      let stream = graph.input(counting(`a-rather-long-name-of-a-stream-with-${length}-operators`))
      for (let step = 0; step < length; step++) stream = step % 4 ? stream.map(same) : stream.join(prices, same, same)
      return stream
    })
    const all = first.merge(...others)
    for (let branch = 0; branch < 4; branch++) {
      const kept = all.filter(same).sendTo(memoryTable({ name: `seen-${branch}` }))
      ;(branch % 2 ? kept.map(same) : kept).sendTo(memoryStream(`out-${branch}`))
    }
  })
}

it('shows rates, lag, hit rates, throttling, retries and the breaker as they change', async () => {
  const job = await forThisTest(startBusyJob())
  const { page, problems, requests, figures } = await visit(job)
  const above0 = expect.toSatisfy((text) => Number.parseFloat(text) > 0)
  await soon(async () => {
    expect(await figures('input', 'views')).toMatchObject({ Messages: above0, Lag: expect.stringMatching(/^1,23\d$/) })
    expect(await figures('cache', 'members')).toMatchObject({ 'Hit rate': expect.stringMatching(/^[45]\d(\.\d)?%$/) })
    expect(await figures('remote', 'members')).toMatchObject({ Throttled: above0, Retries: above0, Failures: above0 })
    expect(await figures('remote', 'scores')).toMatchObject({ Breaker: 'closed', Retries: '0/s', Throttled: '0%' })
    expect(await figures('hybrid', 'pages')).toMatchObject({ Operations: above0, 'Answers from': 'local' })
    expect(await figures('side input', /pages.csv$/)).toMatchObject({ Total: '1', Lag: '0' })
    expect(await figures('window', 'minutes')).toMatchObject({ Held: above0 })
    expect(await figures('output', 'enriched')).toMatchObject({ Messages: above0 })
    expect(await figures('dead letters', 'rejects')).toMatchObject({ Total: above0 })
  })
  job.world.isDown = true
  await soon(async () => expect(await page.locator('dd.fault').allTextContents()).toEqual(['open']))
  expect(await page.locator('#faults').textContent()).toBe('Breaker open: scores')
  job.world.isDown = false
  await soon(async () => expect(await figures('remote', 'scores')).toMatchObject({ Breaker: 'closed' }))
  expect(problems).toEqual([])
  expect([...requests]).toEqual([job.url, `${job.url}live.json`])
})

it('says when the job is gone, and shows the next one on its port', async () => {
  const job = await forThisTest(serve(idle('first')))
  const { page } = await visit(job)
  expect(await page.locator('#notice').isVisible()).toBe(false)
  await job.stop()
  await soon(async () => expect(await page.getByRole('alert').textContent()).toMatch(/^The job is gone/))
  await forThisTest(serve(idle('second'), { metrics: { port: job.port } }))
  await page.getByRole('heading', { name: 'second' }).waitFor()
  await page.locator('#status.running').waitFor()
})

it('says when the job is not answering, until it answers again', async () => {
  const { page } = await visit(await forThisTest(serve(idle('stuck'))))
  await page.route('**/live.json', () => {})
  await soon(async () => expect(await page.getByRole('alert').textContent()).toMatch(/^The job is not answering/))
  await page.unrouteAll()
  await page.locator('#status.running').waitFor()
  expect(await page.locator('#notice').isVisible()).toBe(false)
})

it('shows names as text, whatever they look like', async () => {
  const names = ['<img src=x onerror=alert(1)>', '</script><script>alert(2)</script>', '"><b>&amp;', "' $& </style>"]
  const make = () =>
    streamApp('</title><img src=x>', (graph) => {
      graph
        .input(counting(names[0]))
        .sendTo(memoryTable({ name: names[2] }))
        .window({ id: names[1], tumbling: 1000 })
        .sendTo(memoryStream(names[3]))
    })
  const { page, problems, figures } = await visit(await forThisTest(serve(make)))
  expect(await page.title()).toBe('</title><img src=x> · sidetable')
  expect(await page.locator('h1, h2').allTextContents()).toEqual(expect.arrayContaining(names))
  expect(await page.locator('img, b, script, style').count()).toBe(2)
  await soon(async () => expect((await figures('input', names[0])).Total).toMatch(/^[1-9]/))
  expect(problems).toEqual([])
})

it('has a policy under which the browser takes no other script, markup or style', async () => {
  const { page } = await visit(await forThisTest(serve(idle('strict'))))
  await expect(page.addScriptTag({ content: 'document.title = "ran"' })).rejects.toThrow()
  await expect(page.evaluate(() => document.body.insertAdjacentHTML('beforeend', '<b>'))).rejects.toThrow('Trusted')
  await expect(page.addStyleTag({ content: 'body { display: none }' })).rejects.toThrow()
})

it('draws 30 operators so that no card covers another, and each edge joins its own two and crosses none', async () => {
  const job = await forThisTest(serve(thirtyOperators))
  const plan = await (await fetch(`${job.url}plan.json`)).json()
  const { page } = await visit(job)
  const { cards, lines } = await page.evaluate(() => ({
    cards: [...document.querySelectorAll('article')].map((card) => {
      return { id: card.id, x: card.offsetLeft, y: card.offsetTop, width: card.offsetWidth, height: card.offsetHeight }
    }),
    lines: [...document.querySelectorAll('g path')].map((path) => {
      const points = Array.from({ length: 51 }, (_, step) => path.getPointAtLength((path.getTotalLength() * step) / 50))
      return points.map(({ x, y }) => ({ x, y }))
    }),
  }))
  const covering = ({ x, y, width = 0, height = 0 }, margin = 0) =>
    cards
      .filter((card) => x + width > card.x && x < card.x + card.width)
      .filter((card) => y + height > card.y - margin && y < card.y + card.height + margin)
      .map(({ id }) => id)
  expect(plan.operators).toHaveLength(30)
  expect(cards.map((card) => covering(card))).toEqual(cards.map(({ id }) => [id]))
  expect(lines.flat().flatMap((point) => covering(point, -1))).toEqual([])
  const ends = lines.map((points) => [points[0], points.at(-1)].flatMap((point) => covering(point, 10)))
  expect(ends).toEqual(plan.edges.map(({ from, to }) => [from, to]))
})

it('becomes a list that fits a narrow window, and names the links', async () => {
  const { page } = await visit(await forThisTest(serve(thirtyOperators)), { viewport: { width: 340, height: 700 } })
  const overflows = (element) => element.scrollWidth > element.clientWidth
  expect(await Promise.all(['html', 'main'].map((tag) => page.locator(tag).evaluate(overflows)))).toEqual([
    false,
    false,
  ])
  expect((await page.getByText('reads: cache "prices"').first().boundingBox()).width).toBeGreaterThan(200)
  expect(await page.locator('svg').isVisible()).toBe(false)
})

it.each(['light', 'dark'])('has text with a contrast of 4.5 or more in %s', async (colorScheme) => {
  const { page } = await visit(await forThisTest(serve(thirtyOperators)), { colorScheme })
  const { paper, inks } = await page.evaluate(() => {
    for (const [index, look] of ['warning', 'fault'].entries()) document.querySelectorAll('dd')[index].className = look
    const inks = [...document.querySelectorAll('h2, p, dt, dd, li, a, span')].map(
      (text) => getComputedStyle(text).color,
    )
    return { paper: getComputedStyle(document.body).backgroundColor, inks: [...new Set(inks)] }
  })
  const linear = (part) => (part <= 10 ? part / 255 / 12.92 : ((part / 255 + 0.055) / 1.055) ** 2.4)
  const light = (color) =>
    color.match(/\d+/g).reduce((sum, part, index) => sum + [0.2126, 0.7152, 0.0722][index] * linear(part), 0.05)
  expect(light(paper) > 0.5).toBe(colorScheme === 'light')
  for (const ink of inks) expect(Math.max(light(ink) / light(paper), light(paper) / light(ink))).toBeGreaterThan(4.5)
})
