import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'

const MEMBERS = 97

/** Every message leaves a trace in the result, so one that is lost or counted twice shows. */
export function writeInputs(folder, { orders, restocks }) {
  const products = Math.ceil(restocks / 3)
  const write = (name, length, lineOf) =>
    writeFileSync(join(folder, name), Array.from({ length }, (_, n) => `${lineOf(n)}\n`).join(''))
  const note = 'é'.repeat(30)
  write('restocks.ndjson', restocks, (n) => JSON.stringify({ product: n % products, amount: n + 1, note }))
  write('orders.ndjson', orders, (n) =>
    n % 101 === 50
      ? `{broken ${n}`
      : JSON.stringify({ n, member: `m${(n * n) % MEMBERS}`, product: (n * 7) % products }),
  )
}

/** `library` is sidetable, built or not. `reach` hears of each side-input message and each message. */
export function defineJob(library, { folder, kind, level }, reach = () => {}) {
  const { fileStream, levelTable, openTable, remoteTable, runApp, sideInput, streamApp, taskApp } = library
  const orders = fileStream(join(folder, 'orders.ndjson'), { key: 'member' })
  const output = fileStream(join(folder, 'output.ndjson'))
  const totals = levelTable({ name: 'totals' })
  const stock = levelTable({
    name: 'stock',
    sideInputs: [
      sideInput(fileStream(join(folder, 'restocks.ndjson')), ({ value: { product, amount, note } }, table) => {
        reach('side input')
        return [[product, { amount: (table.getSync(product)?.amount ?? 0) + amount, note: note.repeat(10) }]]
      }),
    ],
  })
  // Its uneven delays let messages overtake each other.
  const prices = remoteTable({ name: 'prices', read: { get: (product) => sleep(1 + (product % 2), product % 13) } })

  function check(order) {
    reach('message')
    if (order.n % 89 === 7) throw new Error(`order ${order.n} is refused`)
    return order
  }

  const apps = {
    stream: streamApp('shop', (graph) => {
      graph
        .input(orders)
        .map(check)
        .join(
          prices,
          ({ product }) => product,
          (order, price) => ({ ...order, price }),
        )
        .join(
          stock,
          ({ product }) => product,
          (order, { amount }) => ({ ...order, amount }),
        )
        .sendUpdateTo(totals, ({ member, price, amount }) => ({
          key: member,
          update: { increment: { orders: 1, spent: price + amount } },
          default: {},
        }))
        .join(
          totals,
          ({ member }) => member,
          (order, total) => ({ ...order, ...total }),
        )
        .sendTo(output)
    }),
    task: taskApp('shop', {
      inputs: [orders],
      outputs: [output],
      tables: [totals, stock, prices],
      task: (context) => ({
        async process({ key, value }, collector) {
          const { product } = check(value)
          const before = (await context.table(totals).get(key)) ?? { orders: 0, spent: 0 }
          const cost = (await context.table(prices).get(product)) + context.table(stock).getSync(product).amount
          const total = { orders: before.orders + 1, spent: before.spent + cost }
          await context.table(totals).put(key, total)
          collector.send(output, { ...value, ...total })
        },
      }),
    }),
  }

  const stateDir = join(folder, 'state')
  const deadLetters = fileStream(join(folder, 'dead.ndjson'))

  async function recordsOf(descriptor) {
    const table = await openTable(descriptor, { stateDir, app: 'shop' })
    const records = []
    try {
      for await (const record of table.all()) records.push(record)
    } finally {
      await table.close()
    }
    return records
  }

  return {
    run: (options) =>
      runApp(apps[kind], { stateDir, level, deadLetters, concurrency: 32, commitInterval: 10, ...options }),
    tables: async () => ({ totals: await recordsOf(totals), stock: await recordsOf(stock) }),
  }
}
