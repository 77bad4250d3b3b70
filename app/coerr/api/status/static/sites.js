// One decision, site by site.

import { get, statusPath } from "./api.js";
import { byId, html, isolated, onChoice, press } from "./dom.js";
import { amount, counted, money, percent, tasks, whole } from "./format.js";
import { move, place } from "./place.js";
import { drawRules } from "./rules.js";

const PAGE = 10;
const TYPING_MS = 200;
let typing;

const offsetOf = (here) => Math.max(parseInt(here.offset, 10) || 0, 0);

export function loadSites(here, decision) {
  const query = { slot: decision?.slot, search: here.search, order: here.order ?? "vms", offset: offsetOf(here) };
  return get(statusPath(here.fleet, "/sites"), { ...query, limit: PAGE });
}

const aside = (text) => (text ? html("small", {}, text) : null);

function vmsCell({ vms, rented, why }) {
  if (vms === null) return html("td", {}, "–");
  const badge = html("span", { class: `vms ${vms ? why.code : "none"}` }, amount(vms));
  return html("td", {}, badge, aside(rented !== null && rented !== vms && `ran ${amount(rented)}`));
}

function estimateCell({ why }) {
  if (!why) return html("td", {}, "–");
  const basis = why.count ? (why.interval?.map(tasks).join("–") ?? counted(why.count, "report")) : "no reports";
  return html("td", {}, why.count || why.estimate ? tasks(why.estimate) : "–", aside(basis));
}

function demandCell({ demand, saturated, vms, rented }) {
  if (demand === null) return html("td", { class: "quiet" }, (rented ?? vms) ? "pending" : "–");
  return html("td", {}, `${saturated ? "≥ " : ""}${amount(demand)}`, aside(saturated && "saturated"));
}

function row(item, chosen) {
  const name = html("button", { type: "button", class: "link" }, isolated(item.site));
  const cells = [html("td", {}, name, aside(item.why?.reason)), vmsCell(item), estimateCell(item), demandCell(item)];
  const line = html("tr", { "aria-current": item.site === chosen }, ...cells);
  line.addEventListener("click", () => {
    move({ site: item.site });
    byId("heat").scrollIntoView({ block: "nearest" });
  });
  return line;
}

function drawDecision(listing, status, decision, here, times) {
  const isCurrent = decision?.slot === status.current_slot;
  byId("rental-title").textContent = decision ? `${isCurrent ? "Current" : "Latest"} rental` : "Sites";
  const facts = decision && [
    times.moment(decision.slot),
    `cost ${money(decision.cost)} of ${money(decision.budget)}`,
    decision.phase === "explore" ? "exploring" : "exploiting",
    decision.solver.status.replace("_", " ") + (decision.solver.gap ? `, gap ${percent(decision.solver.gap)}` : ""),
    ...(listing.slot ? [] : ["its detail was pruned"]),
  ];
  byId("rental-note").textContent = facts?.join(" · ") ?? "";
  byId("warnings").replaceChildren(...(decision?.warnings ?? []).map((text) => html("p", { class: "notice" }, text)));
  byId("which").hidden = !status.current || status.current.slot === status.latest.slot;
  press(byId("which"), here.which ?? "");
}

function drawPager({ items, matches }, offset) {
  const range = `${whole(offset + 1)}–${whole(offset + items.length)} of ${counted(matches, "site")}`;
  byId("page-note").textContent = items.length ? range : "No site matches";
  byId("previous").hidden = byId("next").hidden = !offset && matches <= PAGE;
  byId("previous").disabled = !offset;
  byId("next").disabled = offset + PAGE >= matches;
}

export function drawSites(listing, chosen, status, decision, here, times) {
  drawDecision(listing, status, decision, here, times);
  drawRules(listing.rules);
  const focused = byId("sites").contains(document.activeElement) && document.activeElement.textContent;
  byId("sites").replaceChildren(...listing.items.map((item) => row(item, chosen)));
  const buttons = [...byId("sites").querySelectorAll("button")];
  buttons.find((button) => button.textContent === focused)?.focus({ preventScroll: true });
  drawPager(listing, offsetOf(here));
  byId("order").value = here.order ?? "";
  if (document.activeElement !== byId("search")) byId("search").value = here.search ?? "";
}

const turnPage = (pages) => move({ offset: Math.max(offsetOf(place()) + pages * PAGE, 0) });

byId("previous").addEventListener("click", () => turnPage(-1));
byId("next").addEventListener("click", () => turnPage(1));
onChoice(byId("which"), (which) => move({ which }));
byId("order").addEventListener("change", (event) => move({ order: event.target.value, offset: 0 }));
byId("search").addEventListener("input", () => {
  clearTimeout(typing);
  const search = byId("search").value;
  typing = setTimeout(() => move({ search, offset: 0 }), TYPING_MS);
});
