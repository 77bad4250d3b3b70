// How much of each rule the decision uses, and which rules are at their limit.

import { byId, html, isolated } from "./dom.js";
import { counted, money, whole } from "./format.js";

const BOUNDS = {
  min_sites: (limit) => `at least ${counted(limit, "site")}`,
  max_sites: (limit) => `at most ${counted(limit, "site")}`,
  min_vms: (limit) => `at least ${counted(limit, "VM")}`,
  max_vms: (limit) => `at most ${counted(limit, "VM")}`,
  max_cost: (limit, units) => `a cost of at most ${units.money(limit)}`,
};

function stateCell({ groups, binding, unmet, examples }) {
  const count = unmet || binding;
  if (!count) return html("td", { class: "quiet" }, "within its limit");
  const where = groups > 1 ? ` in ${whole(count)} of ${whole(groups)}` : "";
  const names = examples.flatMap((name, index) => [index ? ", " : "", isolated(name)]);
  const state = html("span", { class: unmet ? "unmet" : "binds" }, `${unmet ? "not met" : "at its limit"}${where}`);
  return html("td", {}, state, html("small", {}, ...names, count > examples.length && names.length ? ", …" : ""));
}

function row(use, units) {
  const bound = html("small", {}, BOUNDS[use.bound](use.limit, units) + (use.groups > 1 ? " in each group" : ""));
  const range = [...new Set([use.least, use.most])].map((each) => money(each)).join("–");
  return html("tr", {}, html("td", {}, isolated(use.rule), bound), html("td", {}, range), stateCell(use));
}

export function drawRules(rules, units) {
  byId("rules-card").hidden = !rules.length;
  byId("rules").replaceChildren(...rules.map((use) => row(use, units)));
}
