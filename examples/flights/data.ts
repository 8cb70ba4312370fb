// Records of the U.S. Bureau of Transportation Statistics and the FAA, as the vega-datasets package ships them.
const folder = new URL('../data/', import.meta.resolve('vega-datasets'))

export const FLIGHTS = new URL('flights-20k.json', folder)
export const AIRPORTS = new URL('airports.csv', folder)
export const ROUTES = new URL('flights-airport.csv', folder)

export interface Flight {
  date: string
  /** Minutes late on arrival; negative if early. */
  delay: number
  distance: number
  origin: string
  destination: string
}

export interface Airport {
  iata: string
  name: string
  city: string
  state: string
}
