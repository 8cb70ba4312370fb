import { isAscii } from 'node:buffer'
import { charsetOf } from './charset.js'
import type { Content } from './content/content.js'
import { BLOCK_SIZE } from './limits.js'

// No bytes say which code page they are in, so this goes by spelling, and any doubt counts against.

const anyOf = (...patterns: RegExp[]) => new RegExp(patterns.map(({ source }) => source).join('|'))

const UTF8_SEQUENCE = /[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}/

/** What other code pages and multi-byte text turn into. */
const FOREIGN = anyOf(
  /[^\0-\x7fÀ-ÏÑ-ÖØ-Üß-ïñ-öø-üœŒ€£‘’“”„…–—•™©®°§²³µ±·×½¼«»¿¡ºª´\xa0]/,
  // Words of other scripts have no ASCII letter, and those of one letter are few.
  /[À-ü]{4}|(?<![A-Za-zÀ-ü])(?![àéåÀÈÉØ×][^À-ü])[À-ü]{1,3}(?![A-Za-zÀ-ü])/,
  // Letters of Mac Roman and DOS, then of Central European code pages.
  /[a-z](?:[‘“”„€–][a-z]|[À-ÖØ-Ü¡§]|äski|[a-z]{2}äska|äes\b)/,
  /[£©®±¼½][A-Za-z]|[A-Za-z][£±¼½]|[³¿º][a-z]|õ(?!e)/,
)

/** Letters in the place of which Central European or Baltic text has common ones: Dvořák would become Dvoøák. */
const DISPUTED = /[ÀÂÃÅÆÈÊËÌÎÏÑÒÕØÙÛàãåæèêìîïñòõøùûœŒ³µ«»¿¡ºª]|[Çç](?![aou])|(?<![ao])ë|â(?!te)/

/** Disputed letters in spellings that only Western languages have. One of these settles all the others. */
const WESTERN = anyOf(
  /[a-z] à [A-Za-z\d]|[a-zé][tlj]à(?![a-z])|[A-Za-z]è(?:re|ve|me|que|ge)|[^i]ête/,
  /[A-Za-zç](?:ão|ões)(?![a-z])|uñoz|Peña|[a-z]ñ[ií]|[úá]ñez|spañ|[Ss]eñor|[Nn]iñ[oa]|\b[Aa]ño|¿[A-Z]/,
  /[A-Za-z](?:ør|øll|jø[a-z]|å[dgnrls])|\bÅ[a-z]{2}|Køb/,
)

/** Spellings that every Latin code page of Windows shares, and that are nonsense in Mac Roman and DOS. */
const WINDOWS = anyOf(
  /[A-Za-z][éäöüóúíô][a-zß]|[A-Za-z][a-z][éóúíß]|[b-df-hj-np-tvzB-DF-HJ-NP-TVZ]á|\b[a-z]é/,
  /[a-z]ç[aou]|[a-z][ao]ë|[a-z]âte/,
  /(?<![A-Za-zÀ-ü])(?:[éÉÄÜ][a-z]{3}|Ö[a-mo-z][a-z]{2}|üb)|[A-Z][ÉÄÖÜ][A-Z]/,
  /[€£] ?\d|\d ?[€°]|\(€\)|(?<![A-Za-z])“\w[^“”\n]*”|\w – \w|n’t\b|\b[ODdLl]’[A-Z]/,
)

/** True if all of the content reads as ordinary Western European text in Windows-1252, and none of it as UTF-8. */
export async function isWesternText(content: Content, signal?: AbortSignal): Promise<boolean> {
  const { decode } = await charsetOf('windows-1252')
  let [western, windows, disputed] = [false, false, false]
  for await (const bytes of stretchesOf(content)) {
    signal?.throwIfAborted()
    if (isAscii(bytes)) continue
    const text = `${decode(bytes)}\n`
    if (UTF8_SEQUENCE.test(bytes.toString('latin1')) || FOREIGN.test(text)) return false
    western ||= WESTERN.test(text)
    windows ||= WINDOWS.test(text)
    disputed ||= DISPUTED.test(text)
  }
  return western || (windows && !disputed)
}

/** Cuts between words, where there is such a place. */
async function* stretchesOf(content: Content): AsyncGenerator<Buffer> {
  for (let position = 0; ; ) {
    const { bytes, after } = await content.read(position, BLOCK_SIZE, true)
    if (after !== 'more') return yield bytes
    const length = bytes.findLastIndex((byte) => byte < 0x30) + 1 || bytes.length
    yield bytes.subarray(0, length)
    position += length
  }
}
