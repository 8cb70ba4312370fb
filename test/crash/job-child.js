// Runs a job, and kills itself at the moment that it was given. It prints one line: how it ended.
import { writeSync } from 'node:fs'
import { ClassicLevel } from 'classic-level'
import * as sidetable from '../../dist/index.js'
import { defineJob } from './jobs.js'
import { defineOperatorJob, OUTPUTS } from './operator-jobs.js'

const NOBODY = 65_534
const { kill, unprivileged, ...settings } = JSON.parse(process.argv[2])
const seen = { 'side input': 0, message: 0 }
const define = settings.kind in OUTPUTS ? defineOperatorJob : defineJob
let started = false

const report = (outcome) => writeSync(1, JSON.stringify({ ...outcome, started, seen }))

/** LevelDB and the file system work on other threads, and go on while this one waits. */
function dieIf(phase, isDue = true) {
  if (kill?.phase !== phase || !isDue) return
  report({ killedIn: phase })
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, kill.delay ?? 0)
  process.kill(process.pid, 'SIGKILL')
}

function reach(step) {
  dieIf(step === 'message' ? 'processing' : 'bootstrap', ++seen[step] === kill?.after)
}

function spyOn(target, method, afterCall) {
  const original = target[method]
  target[method] = function (...args) {
    const result = original.apply(this, args)
    afterCall(result)
    return result
  }
}

spyOn(ClassicLevel.prototype, '_open', () => dieIf('opening'))
spyOn(ClassicLevel.prototype, 'getProperty', () => dieIf('closing', started))
spyOn(ClassicLevel.prototype, 'batch', (batch) => {
  const isDue = () => seen[started ? 'message' : 'side input'] >= kill?.after
  dieIf('outputs flushed', started && isDue())
  spyOn(batch, '_write', (written) => {
    dieIf(started ? 'mid-commit' : 'bootstrap save', isDue())
    written.then(
      () => dieIf('just committed', started && isDue()),
      () => {},
    )
  })
})

// Root may write anywhere.
if (unprivileged && process.getuid() === 0) {
  process.setgid(NOBODY)
  process.setuid(NOBODY)
}

function afterStart() {
  started = true
  if (kill?.phase === 'on a timer') setTimeout(() => dieIf('on a timer'), kill.after / 20)
}

try {
  report({ summary: await define(sidetable, settings, reach).run({ listener: { afterStart } }) })
} catch ({ code, message }) {
  report({ error: { code, message } })
}
