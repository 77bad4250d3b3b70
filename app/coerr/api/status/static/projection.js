// Where places go on the map. Longitude and latitude are scaled evenly, and the view is fitted to the sites.

const MARGIN = 32; // pixels around the outermost sites, for their circles and names
const LEAST_DEGREES = 0.02; // so that a city's sites still spread out
const LONE_SITE_DEGREES = 20;
const NARROWEST = 0.6; // a degree of longitude beside one of latitude

/** The first longitude of the view. Sites on both sides of the Pacific are shown around it, if that is much closer. */
function westEdge(longitudes) {
  const sorted = longitudes.toSorted((a, b) => a - b);
  const gaps = sorted.map((lon, index) => lon - (index ? sorted[index - 1] : sorted.at(-1) - 360));
  const widest = Math.max(...gaps);
  return sorted[widest > Math.max(gaps[0], 140) ? gaps.indexOf(widest) : 0];
}

/** With a `zoom` above 1, the view closes in on `focus`. The height follows the sites, between two limits. */
export function fit(places, width, [leastHeight, mostHeight], zoom, focus) {
  const west = westEdge(places.map((place) => place.lon));
  const east = (lon) => (lon < west ? lon + 360 : lon);
  const range = (values) => [Math.min(...values), Math.max(...values)];
  const [[left, right], [bottom, top]] = [range(places.map(({ lon }) => east(lon))), range(places.map(({ lat }) => lat))];
  const squeeze = Math.max(Math.cos(((top + bottom) / 2) * (Math.PI / 180)), NARROWEST);
  const least = left === right && top === bottom ? LONE_SITE_DEGREES : LEAST_DEGREES;
  const [across, down] = [Math.max((right - left) * squeeze, least), Math.max(top - bottom, least)];

  const whole = Math.min((width - 2 * MARGIN) / across, (mostHeight - 2 * MARGIN) / down);
  const height = Math.max(down * whole + 2 * MARGIN, leastHeight);
  const [perLat, perLon] = [whole * zoom, whole * zoom * squeeze];
  const [lon, lat] = zoom > 1 && focus ? [east(focus.lon), focus.lat] : [(left + right) / 2, (top + bottom) / 2];
  const origin = { x: width / 2 - lon * perLon, y: height / 2 + lat * perLat };
  const at = (place) => ({ x: origin.x + east(place.lon) * perLon, y: origin.y - place.lat * perLat });
  return { width, height, perLat, perLon, origin, at, worldWidth: 360 * perLon };
}
