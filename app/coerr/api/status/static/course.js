// The fleet's history: its totals, and its spend, utility and regret over time.

import { chart } from "./chart.js";
import { byId, html, onChoice, press, total, unit } from "./dom.js";
import { amount, counted, length, money, percent } from "./format.js";
import { move } from "./place.js";

function regretTotal({ regret, regret_slots: slots, regret_exact_slots: exact }) {
  if (!slots) return total("Regret", ["–"], "There are no reports yet.");
  const mark = html("span", { class: "pill neutral" }, exact === slots ? "exact" : "estimated");
  return total("Regret", [amount(regret), unit("s "), mark], "The further delay that a perfect forecast would have saved.");
}

export function drawTotals(summary, units) {
  const { decisions, observations, spend, utility, interval_coverage: coverage } = summary;
  const held = coverage === null ? "" : `, ${percent(coverage)} of them within the 80% interval`;
  byId("totals").replaceChildren(
    total("Spend", [money(spend), unit(units.currency ?? "")], "The cost of all decisions so far."),
    total("Utility", [amount(utility), unit("s")], "The delay saved for users, on reported demand."),
    regretTotal(summary),
    total("Decisions", [amount(decisions)], `With ${counted(observations, "report")}${held}.`),
  );
}

export function drawCourse({ points, step_minutes: step }, status, here, units) {
  byId("course").hidden = !points.length;
  press(byId("days"), here.days ?? "");
  if (!points.length) return;

  const merged = step !== status.slot_minutes;
  byId("course-note").textContent = `Each point is ${merged ? `the mean over ${counted(...length(step))}` : "one slot"}.`;
  const time = { starts: points.map((point) => Date.parse(point.start)), step: step * 60_000, clock: units.times };
  const line = (name, style = "") => ({ name, style, values: points.map((point) => point[name]) });
  const cost = (name, style = "") => ({ name, style, values: points.map((point) => units.costRate(point[name])) });
  const costUnit = `${units.currency ?? "cost"} ${units.costPer}`;
  const spend = status.has_slot_budget
    ? chart("spend", "Spend", `${costUnit}; the budget is dashed`, time, [cost("cost"), cost("budget", "limit")])
    : chart("spend", "Spend", costUnit, time, [cost("cost")]);
  const estimated = points.some((point) => point.exact !== point.reported);
  byId("charts").replaceChildren(
    spend,
    chart("utility", "Utility", "seconds saved in a slot", time, [line("utility")]),
    chart("regret", "Regret", `seconds in a slot${estimated ? ", estimated" : ""}`, time, [line("regret")]),
  );
}

onChoice(byId("days"), (days) => move({ days }));
