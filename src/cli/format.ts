/** `1,234` */
export const formatNumber = (number: number) => Math.round(number).toLocaleString('en-US')

/** `1 record`, `1,234 records` */
export const formatCount = (count: number, noun: string) => `${formatNumber(count)} ${noun}${count === 1 ? '' : 's'}`

/** `0.4s`, `12s`, `3m 05s`, `2h 10m` */
export function formatDuration(milliseconds: number): string {
  const seconds = Math.round(milliseconds / 1000)
  const twoDigits = (number: number) => String(Math.floor(number) % 60).padStart(2, '0')
  if (seconds < 10) return `${(milliseconds / 1000).toFixed(1)}s`
  if (seconds < 60) return `${seconds}s`
  if (seconds < 3600) return `${Math.floor(seconds / 60)}m ${twoDigits(seconds)}s`
  return `${Math.floor(seconds / 3600)}h ${twoDigits(seconds / 60)}m`
}

/** `512 B`, `1.5 kB`, `20.0 MB` */
export function formatBytes(bytes: number): string {
  if (bytes < 1000) return `${bytes} B`
  const power = Math.min(4, Math.floor(Math.log10(bytes) / 3))
  return `${(bytes / 1000 ** power).toFixed(1)} ${' kMGT'[power]}B`
}
