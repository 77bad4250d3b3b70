// One site's demand, forecast and rented capacity, over the past days and on into the next.

import { Refusal, get, statusPath } from "./api.js";
import { chart } from "./chart.js";
import { byId, html, isolated } from "./dom.js";
import { move } from "./place.js";

let last = {};

/** Looking ahead runs the planner, so it is asked for again only when the fleet has changed. */
export async function loadDemand(here, site, slot, status) {
  if (!site || !slot) return null;
  const key = JSON.stringify([here.fleet, site, slot, { ...status, health: null }]);
  try {
    if (last.key === key) return last.course;
    const course = await get(statusPath(here.fleet, "/site-course"), { site, slot });
    last = { key, course };
    return course;
  } catch (error) {
    if (error instanceof Refusal && error.status === 422) return null; // the site has left the fleet
    throw error;
  }
}

function describe({ demand, learned, saturated, forecast, interval, capacity, decided }, { tasks }) {
  return [
    ...(demand === null ? [] : [`demand ${saturated ? "≥ " : ""}${tasks(demand)}`]),
    ...(learned === null ? [] : [`unusually high, so drawn as ${tasks(learned)}`]),
    forecast === null ? "imported" : `forecast ${tasks(forecast)}${interval ? ` (${interval.map(tasks).join("–")})` : ""}`,
    ...(capacity === null ? [] : [`${decided ? "capacity" : "likely capacity"} ${tasks(capacity)}`]),
  ].join(", ");
}

export function drawDemand(course, status, here, units) {
  byId("demand").hidden = !course?.points.length;
  if (byId("demand").hidden) return;

  const { points, site, slot } = course;
  const time = {
    starts: points.map((point) => Date.parse(point.slot)),
    step: status.slot_minutes * 60_000,
    clock: units.times,
    ahead: points.findIndex((point) => point.slot > slot),
    chosen: points.findIndex((point) => point.slot === here.slot),
    choose: (index) => points[index].decided && move({ slot: points[index].slot, which: "" }),
  };
  const column = (pick) => points.map(pick).map((value) => (value === null ? null : units.rate(value)));
  const end = (side) => column((point) => point.interval?.[side] ?? null);
  const lines = [
    { values: end(1), lows: end(0) },
    { values: column((point) => point.capacity), style: "capacity", held: true },
    { values: column((point) => point.forecast), style: "forecast" },
    { values: column((point) => point.learned ?? point.demand), style: "demand" },
  ];
  const title = html("span", {}, "Demand and capacity at ", isolated(site));
  const caption = `tasks ${units.per}${status.routed ? ", with the users of the sites that it serves" : ""}`;
  const figure = chart("wide", title, caption, time, lines, (index) => describe(points[index], units));
  byId("demand-chart").replaceChildren(figure);
  byId("band-key").hidden = !points.some((point) => point.interval);
}
