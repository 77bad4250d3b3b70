// One decision, site by site.

import { get, statusPath } from "./api.js";
import { byId, html, isolated } from "./dom.js";
import { counted, money, percent, whole } from "./format.js";
import { move, place } from "./place.js";
import { drawRules } from "./rules.js";

const PAGE = 10;
const TYPING_MS = 200;
let typing;

const offsetOf = (here) => Math.max(parseInt(here.offset, 10) || 0, 0);

export function loadSites(here, slot) {
  const query = { slot, search: here.search, order: here.order ?? "vms", offset: offsetOf(here) };
  return get(statusPath(here.fleet, "/sites"), { ...query, limit: PAGE });
}

const aside = (text, style = "") => (text ? html("small", { class: style }, text) : null);

function vmsCell({ vms, in_force: inForce, rented, why }) {
  if (vms === null) return html("td", {}, "–");
  const shown = inForce ?? vms;
  const style = shown !== vms || why.code === "override" ? "override" : shown ? why.code : "none";
  const notes = [shown !== vms && `decided ${whole(vms)}`, rented !== null && rented !== shown && `ran ${whole(rented)}`];
  return html("td", {}, html("span", { class: `vms ${style}` }, whole(shown)), ...notes.map((note) => aside(note)));
}

function forecastCell({ why, load }, units) {
  if (!why) return html("td", {}, "–");
  return html("td", {}, why.count || load ? units.tasks(load) : "–", aside(why.count ? "" : "no reports"));
}

/** Until a slot is reported, the one before it is the best that is known. */
function demandCell({ reached, previous, saturated, overloaded, vms, in_force: inForce, rented }, units) {
  if (reached !== null) {
    const state = saturated ? "saturated" : overloaded && "overloaded";
    return html("td", {}, `${saturated ? "≥ " : ""}${units.tasks(reached)}`, aside(state, "failing"));
  }
  if (previous !== null) return html("td", { class: "quiet" }, units.tasks(previous), aside("slot before"));
  return html("td", { class: "quiet" }, (rented ?? inForce ?? vms) ? "not yet" : "–");
}

function row(item, chosen, units) {
  const name = html("button", { type: "button", class: "link" }, isolated(item.site));
  const about = html("td", {}, name, aside(item.trouble, "failing"), aside(item.reason_in_force), aside(item.why?.reason));
  const cells = [about, vmsCell(item), forecastCell(item, units), demandCell(item, units)];
  const line = html("tr", { "aria-current": item.site === chosen }, ...cells);
  line.addEventListener("click", () => {
    move({ site: item.site });
    byId("heat").scrollIntoView({ block: "nearest" });
  });
  return line;
}

function drawDecision({ slot, decision }, status, units) {
  const which = { [status.latest?.slot]: "Latest rental", [status.in_force?.slot]: "Rental in force" }[decision?.slot];
  byId("rental-title").textContent = decision ? (which ?? "Rental") : "Sites";
  const budget = (limit) => (status.has_slot_budget ? ` of ${units.money(limit)}` : ` ${units.currency ?? ""}`.trimEnd());
  const facts = decision && [
    units.times.moment(decision.slot),
    `decided cost ${money(decision.cost)}${budget(decision.budget)}`,
    `tasks ${units.per}`,
    ...(decision.phase === "explore" ? ["some sites are still being explored"] : []),
    ...(decision.solver.gap ? [`within ${percent(decision.solver.gap)} of the optimum`] : []),
    ...(slot ? [] : ["its figures by site were pruned"]),
  ];
  byId("rental-note").textContent = facts?.join(" · ") ?? "";
  byId("warnings").replaceChildren(...(decision?.warnings ?? []).map((text) => html("p", { class: "notice" }, text)));
}

function drawSlotChoice({ earlier, later }, status, here) {
  byId("current").parentElement.hidden = !status.latest;
  for (const [id, slot] of Object.entries({ earlier, later })) {
    byId(id).disabled = !slot;
    byId(id).onclick = () => move({ slot, which: "" });
  }
  const followsLatest = !here.slot && (Boolean(here.which) || !status.in_force);
  byId("current").hidden = !status.in_force;
  byId("latest").hidden = status.in_force?.slot === status.latest?.slot;
  byId("current").setAttribute("aria-pressed", !here.slot && (!followsLatest || byId("latest").hidden));
  byId("latest").setAttribute("aria-pressed", followsLatest);
}

function drawPager({ items, matches }, offset) {
  const range = `${whole(offset + 1)}–${whole(offset + items.length)} of ${counted(matches, "site")}`;
  byId("page-note").textContent = items.length ? range : "No site matches";
  byId("previous").hidden = byId("next").hidden = !offset && matches <= PAGE;
  byId("previous").disabled = !offset;
  byId("next").disabled = offset + PAGE >= matches;
}

export function drawSites(listing, chosen, status, here, units) {
  drawDecision(listing, status, units);
  drawSlotChoice(listing, status, here);
  drawRules(listing.rules, units);
  const focused = byId("sites").contains(document.activeElement) && document.activeElement.textContent;
  byId("sites").replaceChildren(...listing.items.map((item) => row(item, chosen, units)));
  const buttons = [...byId("sites").querySelectorAll("button")];
  buttons.find((button) => button.textContent === focused)?.focus({ preventScroll: true });
  drawPager(listing, offsetOf(here));
  byId("order").value = here.order ?? "";
  if (document.activeElement !== byId("search")) byId("search").value = here.search ?? "";
}

const turnPage = (pages) => move({ offset: Math.max(offsetOf(place()) + pages * PAGE, 0) });

byId("previous").addEventListener("click", () => turnPage(-1));
byId("next").addEventListener("click", () => turnPage(1));
byId("current").addEventListener("click", () => move({ slot: "", which: "" }));
byId("latest").addEventListener("click", () => move({ slot: "", which: "latest" }));
byId("order").addEventListener("change", (event) => move({ order: event.target.value, offset: 0 }));
byId("search").addEventListener("input", () => {
  clearTimeout(typing);
  const search = byId("search").value;
  typing = setTimeout(() => move({ search, offset: 0 }), TYPING_MS);
});
