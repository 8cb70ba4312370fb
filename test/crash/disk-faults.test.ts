import { execFileSync } from 'node:child_process'
import { chmodSync, mkdirSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, it, onTestFinished } from 'vitest'
import { newJob, undisturbedResult } from './support.js'

const SIZES = { orders: 1000, restocks: 60 }
const HALFWAY = { phase: 'just committed', after: 300 }

function expectFailure(error, code, ...parts) {
  expect(error?.code).toMatch(code)
  for (const part of parts) expect(error.message).toContain(part)
}

async function expectToFinish(job, sizes = SIZES) {
  await job.run()
  expect(await job.result()).toEqual(await undisturbedResult('stream', sizes))
}

const chmodAll = (mode, path) => execFileSync('chmod', ['-R', mode, path])

describe('a job whose disk is full', { timeout: 60_000 }, () => {
  it.each([
    ['as its state is made', 0, SIZES],
    ['as a side input is saved', 3000, { orders: 100, restocks: 9000 }],
  ])('stops %s, and finishes once there is room', async (_, fileLimit, sizes) => {
    const job = newJob('stream', sizes)
    const { error } = await job.runInChild({ fileLimit })
    // A save goes on in the background, so the next side-input message may be the first to meet its failure.
    expectFailure(error, /STATE_FAILED|SIDE_INPUT_FAILED/, job.state, 'File too large')
    await expectToFinish(job, sizes)
  })

  it('stops in a commit, and finishes once there is room', async () => {
    // The side input's rows bring LevelDB's log near the limit, so it gets there before the output does.
    const sizes = { orders: 1000, restocks: 450 }
    const job = newJob('stream', sizes)
    const { error, started } = await job.runInChild({ fileLimit: 202 })
    expect(started).toBe(true)
    expectFailure(error, 'STATE_FAILED', job.state, 'File too large')
    await expectToFinish(job, sizes)
  })

  it('stops halfway through a line of its output, and finishes once there is room', async () => {
    const sizes = { orders: 1000, restocks: 3 }
    const job = newJob('stream', sizes, { writeBufferSize: 65_536 })
    const { error } = await job.runInChild({ fileLimit: 150 })
    expectFailure(error, 'STREAM_FAILED', join(job.folder, 'output.ndjson'), 'file too large')
    await expectToFinish(job, sizes)
  })

  it.each(['output.ndjson', 'dead.ndjson'])('commits nothing that %s has refused', async (name) => {
    const job = newJob('stream', SIZES)
    const path = join(job.folder, name)
    symlinkSync('/dev/full', path)
    expectFailure(await job.run().catch((error) => error), 'STREAM_FAILED', path, 'no space left on device')
    rmSync(path)
    // Commits from before the first line was due know the file as empty.
    writeFileSync(path, '')
    await expectToFinish(job)
  })
})

describe('a job that may not write', { timeout: 60_000 }, () => {
  async function failureWithReadOnly(job, path) {
    chmodAll('a+rwX', job.folder)
    chmodAll('a-w', path)
    onTestFinished(() => void chmodAll('u+w', job.folder))
    const { error } = await job.runInChild({ unprivileged: true })
    chmodAll('a+w', path)
    return error
  }

  it('cannot make its state directory', async () => {
    const job = newJob('stream', SIZES)
    mkdirSync(join(job.folder, 'state'))
    const error = await failureWithReadOnly(job, join(job.folder, 'state'))
    expectFailure(error, 'STATE_FAILED', job.state, 'permission denied')
    await expectToFinish(job)
  })

  it('cannot resume from its state directory', async () => {
    const job = newJob('stream', SIZES)
    await job.runInChild({ kill: HALFWAY })
    expectFailure(await failureWithReadOnly(job, job.state), 'STATE_FAILED', job.state, 'Permission denied')
    await expectToFinish(job)
  })

  it('cannot add files to its state directory', async () => {
    const job = newJob('stream', SIZES)
    await job.runInChild({ kill: HALFWAY })
    chmodAll('a+rwX', job.folder)
    chmodSync(job.state, 0o555)
    const { error } = await job.runInChild({ unprivileged: true }).finally(() => chmodSync(job.state, 0o777))
    expectFailure(error, 'STATE_FAILED', job.state, 'Permission denied')
    await expectToFinish(job)
  })

  it('cannot continue its output', async () => {
    const job = newJob('stream', SIZES)
    await job.runInChild({ kill: HALFWAY })
    const output = join(job.folder, 'output.ndjson')
    expectFailure(await failureWithReadOnly(job, output), 'STREAM_FAILED', output, 'permission denied')
    await expectToFinish(job)
  })
})

describe('a job whose state has a newer format', { timeout: 60_000 }, () => {
  it('stops without touching the state or the output', async () => {
    const job = newJob('stream', SIZES)
    await job.runInChild({ kill: HALFWAY })
    const sealFile = join(job.state, 'sidetable.json')
    const seal = readFileSync(sealFile)
    writeFileSync(sealFile, '{"format":2,"anything":"else"}')
    const files = () => [
      ...readdirSync(job.state).map((name) => join(job.state, name)),
      join(job.folder, 'output.ndjson'),
    ]
    const contents = () => files().map((path) => [path, readFileSync(path, 'latin1')])
    const before = contents()

    expectFailure(await job.run().catch((error) => error), 'STATE_TOO_NEW', job.state, 'format 2', 'upgrade')
    expect(contents()).toEqual(before)
    writeFileSync(sealFile, seal)
    await expectToFinish(job)
  })
})
