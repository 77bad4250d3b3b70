// How much of each rule the decision uses, and which rules bind.

import { byId, html, isolated } from "./dom.js";
import { counted, money, whole } from "./format.js";

const BOUNDS = {
  min_sites: (limit) => `at least ${counted(limit, "site")}`,
  max_sites: (limit) => `at most ${counted(limit, "site")}`,
  min_vms: (limit) => `at least ${counted(limit, "VM")}`,
  max_vms: (limit) => `at most ${counted(limit, "VM")}`,
  max_cost: (limit) => `a cost of at most ${money(limit)}`,
};

function stateCell({ groups, binding, unmet, examples }) {
  const count = unmet || binding;
  if (!count) return html("td", { class: "quiet" }, "has room");
  const where = groups > 1 ? ` in ${whole(count)} of ${whole(groups)}` : "";
  const names = examples.flatMap((name, index) => [index ? ", " : "", isolated(name)]);
  const state = html("span", { class: unmet ? "unmet" : "binds" }, `${unmet ? "unmet" : "binds"}${where}`);
  return html("td", {}, state, html("small", {}, ...names, count > examples.length && names.length ? ", …" : ""));
}

function row(use) {
  const bound = html("small", {}, BOUNDS[use.bound](use.limit) + (use.groups > 1 ? " in each group" : ""));
  const range = [...new Set([use.least, use.most])].map(money).join("–");
  return html("tr", {}, html("td", {}, isolated(use.rule), bound), html("td", {}, range), stateCell(use));
}

export function drawRules(rules) {
  byId("rules-card").hidden = !rules.length;
  byId("rules").replaceChildren(...rules.map(row));
}
