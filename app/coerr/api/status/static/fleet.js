// One fleet: its heading, and the loading of its other parts.

import { curl, get, statusPath } from "./api.js";
import { drawCourse, drawTotals } from "./course.js";
import { drawDemand, loadDemand } from "./demand.js";
import { byId, isolated, whenChanged } from "./dom.js";
import { drawDoubts } from "./doubts.js";
import { counted, length, unitsOf } from "./format.js";
import { badge, drawNow, drawOverrides, drawTroubles } from "./health.js";
import { drawHeatMap, loadHeatMap } from "./heat.js";
import { drawMap } from "./map.js";
import { drawSites, loadSites } from "./sites.js";

function drawHeading(name, status, units) {
  byId("fleet-name").replaceChildren(isolated(name));
  byId("fleet-facts").textContent = [
    counted(status.sites, "site") + (status.routed ? " with nearest-site routing" : ""),
    `${status.policy} policy`,
    `${length(status.slot_minutes).join("-")} slots`,
    ...(status.has_slot_budget ? [`budget ${units.money(status.budget)} a slot`] : []),
    `times in ${units.times.zone}`,
  ].join(" · ");
  byId("fleet-state").replaceChildren(badge(status.health));
  byId("first-decision").hidden = Boolean(status.latest);
  byId("decide-example").textContent = curl("POST", "decide", { fleet: name });
}

export async function loadFleet(here) {
  const [status, series] = await Promise.all([
    get(statusPath(here.fleet)),
    get(statusPath(here.fleet, "/series"), { days: here.days }),
  ]);
  const newest = ((!here.which && status.in_force) || status.latest)?.slot;
  const slot = here.slot ?? newest;
  const [sites, map] = await Promise.all([
    loadSites(here, slot),
    status.routed ? get(statusPath(here.fleet, "/map"), { slot }) : null,
  ]);
  const site = here.site ?? sites.items[0]?.site;
  const [heat, demand] = await Promise.all([loadHeatMap(here, site), loadDemand(here, site, newest, status)]);
  const used = demand?.capacity_used ?? null;
  const units = unitsOf(status);

  function draw() {
    const part = (name, data, drawPart) => whenChanged(name, [here.fleet, units.key, data], drawPart);
    part("heading", [status, used], () => {
      drawHeading(here.fleet, status, units);
      drawNow(status, used, units);
      drawTotals(status.summary, units);
    });
    part("troubles", status.health.troubles, () => drawTroubles(status.health));
    part("overrides", [status.overrides, status.more_overrides], () => drawOverrides(status, units.times));
    part("doubts", [status.doubted, status.doubts], () => drawDoubts(status, units.times));
    part("map", [map, site, here.zoom, status.in_force], () => drawMap(map, site, here, status, units));
    part("demand", [demand, here.slot, status.routed], () => drawDemand(demand, status, here, units));
    part("sites", [sites, status, here], () => drawSites(sites, site, status, here, units));
    part("heat", heat, () => drawHeatMap(heat, units));
    part("course", [series, here.days, status.has_slot_budget], () => drawCourse(series, status, here, units));
  }
  return { view: "fleet-view", draw };
}
