import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, vi } from 'vitest'
import { parse } from 'yaml'
import { startBroker } from '../../../examples/kafka/broker.js'
import { startBusyJob } from '../../services/support/busy-job.js'
import { startCouchbase } from '../../services/support/couchbase.js'
import { kafkaTools } from '../../services/support/kafka.js'
import { sql, startPostgres } from '../../services/support/postgres.js'
import { promtool, startPrometheus } from '../../services/support/prometheus.js'
import { redisClient, startRedis } from '../../services/support/redis.js'
import { forThisTest, freePort } from '../../services/support/server.js'
import { serve } from '../../stores/http-service.js'
import { tempDir } from '../../support/temp.js'
import type { Recipe, Recipes } from '../recipe.js'

const PROFILE = 'type Profile = { company: string }'
const opened = (store: string) =>
  `const table = await st.openTable(st.remoteTable({ name: 'sample', read: ${store}, write: ${store} }))`

const stores: Record<string, Recipe> = {
  'stores ts': {
    needsServer: true,
    async start() {
      const server = await forThisTest(startRedis())
      const verify = async () => expect(await redisClient(server).get('profile:a')).toBe('{"company":"Acme","views":1}')
      return { replace: { 'new Redis()': `new Redis('${server.url}')` }, verify }
    },
    after: `
      const table = await st.openTable(profiles)
      await table.put('a', { company: 'Acme', views: 1 })
      await table.invalidate('a')
      same(await table.get('a'), { company: 'Acme', views: 1 })
      await table.close()
      await redis.quit()`,
  },
  'postgresql ts': {
    needsServer: true,
    async start() {
      const { url, port } = await forThisTest(startPostgres())
      await sql(url, 'CREATE TABLE stock (shop text, product int, amount int, PRIMARY KEY (shop, product))')
      return { env: { PGHOST: '127.0.0.1', PGPORT: String(port), PGUSER: 'test', PGDATABASE: 'postgres' } }
    },
    after: `${opened('stock')}
      await table.put(['north', 7], { amount: 3 })
      same(await table.get(['north', 7]), { shop: 'north', product: 7, amount: 3 })
      await table.close()`,
  },
  'couchbase ts': {
    needsServer: true,
    async start() {
      const { url, requests } = await forThisTest(startCouchbase())
      const replace = { 'couchbase://127.0.0.1': `couchbase://${new URL(url).host}`, "'app'": "'default'" }
      const verify = () => expect(requests).toContainEqual(expect.objectContaining({ expiry: 86_400 }))
      return { env: { PASSWORD: 'secret' }, replace, verify }
    },
    before: PROFILE,
    after: `${opened('sessions')}
      await table.put('a', { company: 'Acme' })
      same(await table.get('a'), { company: 'Acme' })
      await table.close()
      await cluster.close()`,
  },
  'http ts': {
    async start() {
      const { origin, requests } = await serve(() => [200, {}, '[{"id":2,"company":"Acme"}]'])
      const asked = [{ url: '/members?ids=1,2', headers: { authorization: 'Bearer sample' } }]
      const verify = () => expect(requests).toMatchObject(asked)
      return { env: { TOKEN: 'sample' }, replace: { 'https://api.example.com': origin }, verify }
    },
    before: PROFILE,
    after: `${opened('members')}
      same(await table.getAll([1, 2]), new Map([[2, { id: 2, company: 'Acme' }]]))
      await table.close()`,
  },
}

const kafka: Record<string, Recipe> = {
  'kafka sh': { notRun: 'It needs the npm registry. test/package installs the driver' },
  'kafka ts': {
    needsServer: true,
    async start() {
      const { brokers } = await forThisTest(startBroker())
      const { admin, produce, values } = kafkaTools({ brokers })
      await admin.createTopics({ topics: ['views', 'members'], partitions: 6, replicas: 1 })
      await produce('members', [['m-17', { company: 'Acme' }]])
      await produce('views', [
        ['m-17', { url: '/' }],
        ['m-18', { url: '/' }],
      ])
      const verify = async () => expect(await values('enriched-views')).toEqual([{ url: '/', company: 'Acme' }])
      return { env: { KAFKA: brokers[0] }, verify }
    },
  },
  'scaling yaml': {
    notRun: 'It needs Kubernetes, so it is only parsed',
    check({ code }) {
      const { selector, template, volumeClaimTemplates } = parse(code).spec
      const [{ env, readinessProbe, volumeMounts }] = template.spec.containers
      expect(template.metadata.labels).toEqual(selector.matchLabels)
      expect(volumeMounts[0].name).toBe(volumeClaimTemplates[0].metadata.name)
      expect(env).toContainEqual({ name: 'SIDETABLE_RUN_STATE_DIR', value: volumeMounts[0].mountPath })
      expect(env).toContainEqual({ name: 'SIDETABLE_RUN_METRICS_PORT', value: String(readinessProbe.httpGet.port) })
    },
  },
  'watching text': { notRun: 'Its figures are made up. test/services/kafka/restoring checks the same lines' },
}

export const serverRecipes: Recipes = {
  'docs/stores.md': stores,
  'docs/kafka.md': kafka,
  'docs/metrics.md': {
    'the-endpoint ts': {
      start: async () => ({ replace: { 9464: String(await freePort()) } }),
      before: `
        let scraped = ''
        const scrape = async () => void (scraped = await (await fetch('http://127.0.0.1:9464/metrics')).text())
        const app = st.streamApp('scraped', (graph) => graph.input(st.memoryStream('in', [1])).sink(scrape))`,
      after: `same(scraped.includes('sidetable_messages_in_flight{app="scraped"} 1'), true)`,
    },
    'caching-and-hybrid-tables promql': {
      needsServer: true,
      async check({ code }) {
        const job = await forThisTest(startBusyJob())
        const prometheus = await forThisTest(startPrometheus(`127.0.0.1:${job.port}`))
        const hitRates = async () => (await prometheus.query(code)).map(({ metric, value }) => [metric, +value[1]])
        const aboutHalf = [[{ table: 'members' }, expect.toSatisfy((rate) => rate > 0.25 && rate < 0.75)]]
        await vi.waitFor(async () => expect(await hitRates()).toEqual(aboutHalf), { timeout: 60_000, interval: 200 })
      },
    },
  },
  'docs/monitoring.md': {
    'alerts yaml': {
      needsServer: true,
      check({ code }) {
        const folder = tempDir()
        writeFileSync(join(folder, 'alerts.yml'), readFileSync('monitoring/alerts.yml'))
        writeFileSync(join(folder, 'prometheus.yml'), code)
        const result = promtool(['check', 'config', join(folder, 'prometheus.yml')])
        expect(result).toEqual({ status: 0, output: expect.stringMatching(/[1-9]\d* rules found/) })
      },
    },
    'tracing ts': {},
  },
}
