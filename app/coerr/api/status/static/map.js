// A routed fleet's map: running sites by size and load, and a line from each closed site to the one that serves it.

import { byId, html, isolated, onChoice, press, siteButton, svg } from "./dom.js";
import { counted, whole, wholePercent } from "./format.js";
import { LAND, STEPS_PER_DEGREE } from "./land.js";
import { move } from "./place.js";
import { fit } from "./projection.js";

const HEIGHTS = [180, 440];
const CLOSED_RADIUS = 3.5;
const MOST_PIXELS_PER_DEGREE = 250; // closer than this, the simplified coasts would mislead
const LETTER = { width: 7, height: 13 };
const LONGEST_NAME = 18;
const MOST_NAMES = 150;
const MOST_UNPLACED = 30;
let shown;

function describe(site, units) {
  const trouble = site.trouble ? `; ${site.trouble}` : "";
  if (site.vms) {
    const load = site.capacity ? `, ${wholePercent(site.load / site.capacity)} full` : "";
    return `${counted(site.vms, "VM")}, forecast ${units.tasks(site.load)} ${units.per}${load}${trouble}`;
  }
  if (site.served_by === null) return `closed, its users go to the cloud${trouble}`;
  return `closed, ${site.served_by} serves its users, ${whole(site.rtt_ms)} ms away${trouble}`;
}

function land({ perLon, perLat, origin, worldWidth }) {
  if (perLat > MOST_PIXELS_PER_DEGREE) return [];
  const scale = `scale(${perLon / STEPS_PER_DEGREE} ${perLat / STEPS_PER_DEGREE})`;
  const copy = (turn) => `translate(${origin.x + turn * worldWidth} ${origin.y}) ${scale}`;
  return [-1, 0, 1].map((turn) => svg("path", { class: "land", d: LAND, transform: copy(turn) }));
}

/** A route that is shorter the other way round the world leaves at one edge and comes back at the other. */
function route(from, to, { worldWidth }) {
  const turn = Math.round((to.x - from.x) / worldWidth) * worldWidth;
  const line = (shift) => `M${from.x + shift},${from.y}L${to.x - turn + shift},${to.y}`;
  return svg("path", { class: "route", d: line(0) + (turn ? line(turn) : "") });
}

/** The filled part of a circle, clockwise from the top. */
function sector(radius, share) {
  if (share >= 0.999) return svg("circle", { class: "load", r: radius });
  const [x, y] = [radius * Math.sin(2 * Math.PI * share), -radius * Math.cos(2 * Math.PI * share)];
  return svg("path", { class: "load", d: `M0,0V${-radius}A${radius},${radius} 0 ${share > 0.5 ? 1 : 0} 1 ${x},${y}Z` });
}

function marker(site, chosen, units) {
  const state = site.vms ? "running" : site.served_by === null ? "cloud" : "closed";
  const attributes = {
    class: `site ${state} ${site.trouble ? "troubled" : ""}`,
    transform: `translate(${site.x} ${site.y})`,
    "aria-current": site.site === chosen,
  };
  const node = svg(
    "g",
    attributes,
    svg("title", {}, `${site.site}: ${describe(site, units)}`),
    svg("circle", { class: "halo", r: site.radius + 4 }),
    svg("circle", { class: "size", r: site.radius }),
    site.vms ? sector(site.radius, site.capacity ? site.load / site.capacity : 1) : null,
  );
  node.addEventListener("click", () => move({ site: site.site }));
  return node;
}

/** Small boxes along both ends of a route, which is where a name could cover it. */
function alongRoute([from, to]) {
  const length = Math.hypot(to.x - from.x, to.y - from.y) || 1;
  const at = (share) => ({ x: from.x + share * (to.x - from.x), y: from.y + share * (to.y - from.y), w: 2, h: 2 });
  const shares = [10, 20, 30, 40].map((pixels) => pixels / length).filter((share) => share < 1);
  return shares.flatMap((share) => [at(share), at(1 - share)]);
}

/** Each name goes on a side of its site where it covers nothing, or at worst a route. Otherwise it is left out. */
function names(sites, routes, { width, height }) {
  const lines = routes.flatMap(alongRoute);
  const taken = sites.map(({ x, y, radius }) => ({ x, y, w: 2 * radius, h: 2 * radius }));
  const meets = (a, b) => Math.abs(a.x - b.x) < (a.w + b.w) / 2 && Math.abs(a.y - b.y) < (a.h + b.h) / 2;
  const inside = ({ x, y, w, h }) => x > w / 2 && x < width - w / 2 && y > h / 2 && y < height - h / 2;
  const visible = sites.filter((site) => inside({ ...site, w: 0, h: 0 }));
  return visible.slice(0, MOST_NAMES).flatMap(({ site, vms, x, y, radius }) => {
    const letters = [...site];
    const text = letters.length > LONGEST_NAME ? `${letters.slice(0, LONGEST_NAME - 1).join("")}…` : site;
    const [w, h] = [text.length * LETTER.width + 2, LETTER.height];
    const [dx, dy] = [radius + w / 2 + 3, radius + h / 2 + 2];
    const sides = [[dx, 0], [-dx, 0], [0, -dy], [0, dy]].map(([right, down]) => ({ x: x + right, y: y + down, w, h }));
    const free = sides.filter((side) => inside(side) && !taken.some((other) => meets(side, other)));
    const box = free.find((side) => !lines.some((other) => meets(side, other))) ?? free[0];
    if (!box) return [];
    taken.push(box);
    return [svg("text", { x: box.x, y: box.y, class: vms ? "" : "quiet" }, text)];
  });
}

function drawPicture() {
  const width = byId("map-picture").clientWidth;
  if (!shown || !width) return;
  const { placed, chosen, zoom, units } = shown;
  const view = fit(placed, width, HEIGHTS, zoom, placed.find(({ site }) => site === chosen));
  const mostVms = Math.max(...placed.map(({ vms }) => vms), 4);
  const largest = Math.min(Math.max(Math.sqrt((width * view.height * zoom) / placed.length) / 7, 7), 20);
  const radius = (vms) => (vms ? Math.max(largest * Math.sqrt(vms / mostVms), CLOSED_RADIUS + 1) : CLOSED_RADIUS);
  const sites = placed.map((site) => ({ ...site, ...view.at(site), radius: radius(site.vms) }));
  sites.sort((a, b) => b.vms - a.vms); // a large circle gets its name first, and is drawn under the small ones
  const named = new Map(sites.map((site) => [site.site, site]));
  const served = sites.filter((site) => !site.vms && named.has(site.served_by));
  const routes = served.map((site) => [site, named.get(site.served_by)]);
  byId("map-picture").replaceChildren(
    svg(
      "svg",
      { viewBox: `0 0 ${width} ${view.height}`, role: "img", "aria-label": "Map of the sites" },
      ...land(view),
      ...routes.map(([from, to]) => route(from, to, view)),
      ...sites.map((site) => marker(site, chosen, units)),
      ...names(sites, routes, view),
    ),
  );
}

function drawUnplaced(sites, units) {
  const item = (site) => html("li", {}, siteButton(site.site), ": ", describe(site, units));
  const items = sites.slice(0, MOST_UNPLACED).map(item);
  if (sites.length > items.length) items.push(html("li", {}, `and ${whole(sites.length - items.length)} more`));
  byId("unplaced").hidden = !sites.length;
  byId("unplaced-title").textContent = `${counted(sites.length, "site")} with no location`;
  byId("unplaced-sites").replaceChildren(...items);
}

export function drawMap(map, chosen, here, status, units) {
  byId("map").hidden = !map?.sites.length;
  if (byId("map").hidden) return;
  const placed = map.sites.filter((site) => site.lat !== null);
  const zoom = [...byId("zoom").children].some((button) => button.value === here.zoom) ? here.zoom : "";
  const current = map.sites.find(({ site }) => site === chosen);
  const when = map.slot === status.in_force?.slot ? "now" : `on ${units.times.moment(map.slot)}`;
  byId("map-title").textContent = `Sites and routes ${when}`;
  byId("map-note").replaceChildren(...(current ? [isolated(chosen), `: ${describe(current, units)}`] : []));
  for (const id of ["map-picture", "map-legend", "zoom"]) byId(id).hidden = !placed.length;
  press(byId("zoom"), zoom);
  drawUnplaced(map.sites.filter((site) => site.lat === null), units);
  shown = placed.length ? { placed, chosen, zoom: Number(zoom) || 1, units } : null;
  drawPicture();
}

onChoice(byId("zoom"), (zoom) => move({ zoom }));
addEventListener("resize", drawPicture);
