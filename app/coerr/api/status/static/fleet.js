// One fleet: its heading and totals, and the loading of its other parts.

import { curl, get, statusPath } from "./api.js";
import { drawCourse } from "./course.js";
import { drawDemand, loadDemand } from "./demand.js";
import { byId, html, isolated, whenChanged } from "./dom.js";
import { drawDoubts } from "./doubts.js";
import { amount, clock, counted, length, money, percent } from "./format.js";
import { drawHeatMap, loadHeatMap } from "./heat.js";
import { drawSites, loadSites } from "./sites.js";

function total(name, value, note, ...more) {
  const figure = html("dd", { class: "figure" }, ...value);
  return html("div", { class: "card" }, html("dt", {}, name), figure, html("dd", { class: "quiet" }, ...more, note));
}

const unit = (text) => html("small", {}, ` ${text}`);

function regretTotal({ regret, regret_slots: slots, regret_exact_slots: exact }) {
  if (!slots) return total("Regret", ["–"], "no reports yet");
  const [tone, word] = exact === slots ? ["good", "exact"] : ["warn", "estimated"];
  const mark = html("span", { class: `pill ${tone}` }, word);
  return total("Regret", [amount(regret), unit("s "), mark], `exact in ${amount(exact)} of ${counted(slots, "slot")}`);
}

function periodTotal(kind, period, times) {
  const meter = html("progress", { max: period.amount || 1, value: period.left, "aria-label": "Money left" });
  const value = [amount(period.left), unit(`of ${amount(period.amount)}`)];
  const projected = period.projected === undefined ? "" : `, on course to spend ${amount(period.projected)}`;
  return total(`Left for the ${kind}`, value, `until ${times.moment(period.end)}${projected}`, meter);
}

function drawTotals(status, used, times) {
  const { decisions, observations, spend, utility, interval_coverage: coverage } = status.summary;
  const held = coverage === null ? "" : `, ${percent(coverage)} within the 80% interval`;
  const totals = [
    total("Spend", [amount(spend)], decisions ? `${amount(spend / decisions)} a slot on average` : "nothing yet"),
    total("Utility", [amount(utility), unit("s")], "delay saved, on reported demand"),
    regretTotal(status.summary),
    total("Decisions", [amount(decisions)], counted(observations, "report") + held),
  ];
  if (used !== null) totals.splice(1, 0, total("Capacity in use", [percent(used)], "of what was rented in recent slots"));
  const period = status.latest?.period;
  if (status.period && period) totals.splice(1, 0, periodTotal(status.period, period, times));
  byId("totals").replaceChildren(...totals);
}

function drawHeading(name, status, times) {
  byId("fleet-name").replaceChildren(isolated(name));
  byId("fleet-facts").textContent = [
    `${status.policy} policy`,
    counted(status.sites, "site"),
    `budget ${money(status.budget)} a slot`,
    `${length(status.slot_minutes).join("-")} slots`,
    `times in ${times.zone}`,
  ].join(" · ");
  byId("fleet-state").className = `pill ${status.current ? "good" : "warn"}`;
  byId("fleet-state").textContent = status.current ? "Current slot decided" : "Current slot not decided";
  byId("first-decision").hidden = Boolean(status.latest);
  byId("decide-example").textContent = curl("POST", "decide", { fleet: name });
}

export async function loadFleet(here) {
  const [status, series] = await Promise.all([
    get(statusPath(here.fleet)),
    get(statusPath(here.fleet, "/series"), { days: here.days }),
  ]);
  const decision = (!here.which && status.current) || status.latest;
  const sites = await loadSites(here, decision);
  const site = here.site ?? sites.items[0]?.site;
  const [heat, demand] = await Promise.all([loadHeatMap(here, site), loadDemand(here, site, decision, status)]);
  const used = demand?.capacity_used ?? null;
  const times = clock(status.timezone);

  function draw() {
    whenChanged("heading", [status, used], () => {
      drawHeading(here.fleet, status, times);
      drawTotals(status, used, times);
    });
    whenChanged("doubts", [status.doubted, status.doubts, times.zone], () => drawDoubts(status, times));
    whenChanged("demand", [demand, times.zone], () => drawDemand(demand, status, times));
    whenChanged("course", [series, here.days, times.zone], () => drawCourse(series, status, here, times));
    whenChanged("sites", [sites, status, here], () => drawSites(sites, site, status, decision, here, times));
    whenChanged("heat", heat, () => drawHeatMap(heat));
  }
  return { view: "fleet-view", draw };
}
