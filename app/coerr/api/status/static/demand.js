// One site's demand, forecast and rented capacity, over the past days and on into the next.

import { Refusal, get, statusPath } from "./api.js";
import { chart } from "./chart.js";
import { byId, html, isolated } from "./dom.js";
import { tasks } from "./format.js";

let last = {};

/** Looking ahead runs the planner, so it is asked for again only when the fleet has moved on. */
export async function loadDemand(here, site, decision, status) {
  if (!site || !decision) return null;
  const key = JSON.stringify([here.fleet, site, decision.slot, status]);
  try {
    if (last.key === key) return last.course;
    const course = await get(statusPath(here.fleet, "/site-course"), { site, slot: decision.slot });
    last = { key, course };
    return course;
  } catch (error) {
    if (error instanceof Refusal && error.status === 422) return null; // the site has left the fleet
    throw error;
  }
}

function describe({ demand, learned, saturated, forecast, interval, capacity, decided }) {
  return [
    ...(demand === null ? [] : [`demand ${saturated ? "≥ " : ""}${tasks(demand)}`]),
    ...(learned === null ? [] : [`doubted, and drawn as ${tasks(learned)}`]),
    forecast === null ? "imported" : `forecast ${tasks(forecast)}${interval ? ` (${interval.map(tasks).join("–")})` : ""}`,
    ...(capacity === null ? [] : [`${decided ? "capacity" : "likely capacity"} ${tasks(capacity)}`]),
  ].join(", ");
}

export function drawDemand(course, status, times) {
  byId("demand").hidden = !course?.points.length;
  if (byId("demand").hidden) return;

  const { points, site, slot } = course;
  const time = {
    starts: points.map((point) => Date.parse(point.slot)),
    step: status.slot_minutes * 60_000,
    label: times.moment,
    ahead: points.findIndex((point) => point.slot > slot),
  };
  const column = (name) => points.map((point) => point[name]);
  const end = (side) => points.map((point) => point.interval?.[side] ?? null);
  const lines = [
    { values: end(1), lows: end(0) },
    { values: column("capacity"), style: "capacity", held: true },
    { values: column("forecast"), style: "forecast" },
    { values: points.map((point) => point.learned ?? point.demand), style: "demand" },
  ];
  const title = html("span", {}, "Demand and capacity at ", isolated(site));
  const figure = chart("wide", title, "tasks a slot", time, lines, (index) => describe(points[index]));
  byId("demand-chart").replaceChildren(figure);
  byId("band-key").hidden = !points.some((point) => point.interval);
}
