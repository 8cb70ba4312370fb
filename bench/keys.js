const LENGTH = 2 ** 21

function seededRandom() {
  let state = 0x9e3779b9
  return () => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0
    return state / 2 ** 32
  }
}

export function uniform(count) {
  const random = seededRandom()
  return Int32Array.from({ length: LENGTH }, () => random() * count)
}

/** Ids below `count`, where the n-th most popular comes up in proportion to 1 / n^0.99. */
export function zipf(count) {
  const random = seededRandom()
  let total = 0
  const cumulative = Float64Array.from({ length: count }, (_, rank) => {
    total += (rank + 1) ** -0.99
    return total
  })
  return Int32Array.from({ length: LENGTH }, () => {
    const target = random() * total
    let low = 0
    for (let high = count - 1; low < high; ) {
      const middle = (low + high) >> 1
      if (cumulative[middle] < target) low = middle + 1
      else high = middle
    }
    return low
  })
}
