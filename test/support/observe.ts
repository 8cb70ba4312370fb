/** A logger that keeps its lines. */
export function recordingLogger() {
  const lines = []
  const at = (level) => (fields, message) => lines.push({ level, message, ...fields })
  return { lines, debug: at('debug'), info: at('info'), warn: at('warn'), error: at('error') }
}

/** The sum of the samples called `sidetable_<name>` that have all of `labels`. A histogram's are `_count` and `_sum`. */
export async function metric(registry, name, labels = {}) {
  const families = await registry.getMetricsAsJSON()
  return families
    .flatMap((family) => family.values.map((sample) => ({ metricName: family.name, ...sample })))
    .filter(({ metricName }) => metricName === `sidetable_${name}`)
    .filter((sample) => Object.entries(labels).every(([label, value]) => sample.labels[label] === value))
    .reduce((sum, { value }) => sum + value, 0)
}
