import { existsSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { chromium } from 'playwright-core'

export async function startChromium() {
  const paths = process.env.PATH.split(delimiter).map((folder) => join(folder, 'chromium'))
  const executablePath = paths.find((path) => existsSync(path))
  if (!executablePath) throw new Error('chromium is missing; run .ci/install-servers')
  const offline = ['--disable-background-networking', '--disable-component-update', '--disable-sync', '--disable-quic']
  const browser = await chromium.launch({ executablePath, args: [...offline, '--disable-gpu', '--no-first-run'] })
  return { newPage: (options) => browser.newPage(options), stop: () => browser.close() }
}
