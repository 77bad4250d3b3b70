// Chooses the view, and keeps it fresh.

import { Refusal, key } from "./api.js";
import { byId } from "./dom.js";
import { loadFleet } from "./fleet.js";
import { loadFleets } from "./fleets.js";
import { linkTo, place } from "./place.js";

const REFRESH_MS = 5000;
const VIEWS = ["key-view", "empty-view", "fleets-view", "fleet-view"];
let newestTurn = 0;
let timer;
let shownFleet;

function show(view) {
  for (const id of VIEWS) byId(id).hidden = id !== view;
  byId("forget-key").hidden = !key.get();
}

function showError(text) {
  byId("error").hidden = !text;
  byId("error").textContent = text;
}

function askForKey(refusal) {
  byId("key-refused").textContent = key.get() ? `Refused: ${refusal.message}` : "";
  key.forget();
  showError("");
  show("key-view");
  byId("key").focus();
}

/** Fetches everything first, so that a slow reply never draws over a newer one. */
async function refresh() {
  clearTimeout(timer);
  const turn = ++newestTurn;
  const here = place();
  try {
    const { view, draw, onlyFleet } = await (here.fleet ? loadFleet(here) : loadFleets(here));
    if (turn !== newestTurn) return;
    if (onlyFleet) return location.replace(linkTo({ fleet: onlyFleet }));
    show(view);
    draw();
    shownFleet = here.fleet;
    document.title = here.fleet ? `${here.fleet} · coerr` : "coerr";
    showError("");
  } catch (error) {
    if (turn !== newestTurn) return;
    const status = error instanceof Refusal ? error.status : null;
    if (status === 401 || (status === 403 && key.get() && !here.fleet)) return askForKey(error);
    if (status === 403 || status === 404 || here.fleet !== shownFleet) show(null);
    const stale = VIEWS.some((id) => !byId(id).hidden) ? " What is shown may be out of date." : "";
    showError(`${status ? error.message : "The service is not answering"}.${stale} Trying again.`);
  }
  if (!document.hidden) timer = setTimeout(refresh, REFRESH_MS);
}

byId("key-form").addEventListener("submit", (event) => {
  event.preventDefault();
  key.set(byId("key").value.trim());
  byId("key").value = "";
  refresh();
});
byId("forget-key").addEventListener("click", () => {
  key.forget();
  location.reload();
});
document.addEventListener("visibilitychange", () => {
  if (!document.hidden && byId("key-view").hidden) refresh();
});
addEventListener("hashchange", refresh);
refresh();
