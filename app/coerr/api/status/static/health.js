// What needs attention now: problems, overrides, the pilot and the bill.

import { byId, html, isolated, siteButton, total, unit } from "./dom.js";
import { counted, money, percent, whole } from "./format.js";

const PILOT = {
  live: ["Live", "It applies each decision."],
  shadow: ["Shadow", "It changes no site."],
  silent: ["Silent", ""],
  never_seen: ["None", "No pilot has reported to this fleet."],
};

/** Green only when nothing is wrong, and nothing keeps the decisions from the sites. */
export function badge({ troubles, overrides_in_force: overrides, pilot }) {
  const pill = (tone, text) => html("span", { class: `pill ${tone}` }, text);
  if (troubles.length) return pill(troubles[0].urgent ? "bad" : "warn", counted(troubles.length, "problem"));
  if (overrides) return pill("neutral", `${counted(overrides, "override")} in force`);
  return pilot === "shadow" ? pill("neutral", "In shadow") : pill("good", "No problems");
}

function trouble({ urgent, text, sites, more_sites: more }) {
  const items = sites.map((each) => html("li", {}, siteButton(each.site), ": ", isolated(each.text)));
  if (more) items.push(html("li", {}, `and ${counted(more, "more site")}`));
  const list = items.length ? html("ul", {}, ...items) : null;
  return html("div", { class: `trouble ${urgent ? "bad" : "warn"}` }, html("p", {}, text), list);
}

export function drawTroubles({ troubles }) {
  byId("troubles").replaceChildren(...troubles.map(trouble));
}

function override({ id, text, reason, starts, until, in_force: inForce }, times) {
  const why = reason ? [" ", html("q", {}, isolated(reason))] : [];
  const end = until ? `until ${times.moment(until)}` : "with no end";
  const when = `${inForce ? "in force" : `from ${times.moment(starts)}`} ${end} · id ${id}`;
  return html("li", {}, html("span", {}, isolated(text), ...why), html("span", { class: "quiet" }, when));
}

export function drawOverrides({ overrides, more_overrides: more }, times) {
  const items = overrides.map((each) => override(each, times));
  if (more) items.push(html("li", { class: "quiet" }, `and ${whole(more)} more`));
  byId("overrides-card").hidden = !items.length;
  byId("overrides").replaceChildren(...items);
}

function billTotal({ period, spent, amount, whole_amount: wholeAmount, projected }, units) {
  const name = { day: "Bill today", week: "Bill this week", month: "Bill this month" }[period];
  const note = `Projected: ${units.money(projected)}.`;
  if (amount === null) return total(name, [money(spent), unit(units.currency ?? "")], note);
  const meter = html("progress", { max: amount || 1, value: spent, "aria-label": "Money spent" });
  const late = ` The fleet began mid-${period}, so it gets only part of ${money(wholeAmount)}.`;
  return total(name, [money(spent), unit(`of ${units.money(amount)}`)], [meter, amount < wholeAmount ? note + late : note]);
}

function pilotTotal({ pilot, pilot_seen_at: seen }, times) {
  const [word, meaning] = PILOT[pilot] ?? [pilot, ""];
  return total("Pilot", [word], pilot === "silent" ? `Last seen ${times.moment(seen)}.` : meaning, pilot === "silent");
}

function rentalTotal({ in_force: rental, sites }, units) {
  if (!rental) return total("Rented now", ["–"], "No decision is in force.");
  const cost = `${units.money(units.costRate(rental.cost))} ${units.costPer}`;
  const value = [whole(rental.vms), unit(rental.vms === 1 ? "VM" : "VMs")];
  const note = `At ${whole(rental.sites)} of ${counted(sites, "site")}, for ${cost}.`;
  if (!rental.held_sites) return total("Rented now", value, note);
  const held = `A hold is in force at ${counted(rental.held_sites, "site")}, so other sizes may run there.`;
  return total("Wanted now", value, `${note} ${held} The bill counts what is wanted until a report says what ran.`);
}

export function drawNow(status, used, units) {
  const totals = [
    status.health.bill && billTotal(status.health.bill, units),
    pilotTotal(status.health, units.times),
    rentalTotal(status, units),
    used !== null && total("Capacity in use", [percent(used)], "Of what was rented in recent slots."),
  ].filter(Boolean);
  for (const each of totals) each.classList.add("card");
  byId("now").replaceChildren(...totals);
}
