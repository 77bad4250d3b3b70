// Spend, utility and regret over time.

import { chart } from "./chart.js";
import { byId, onChoice, press } from "./dom.js";
import { counted, length } from "./format.js";
import { move } from "./place.js";

const MINUTES_IN_DAY = 1440;

export function drawCourse({ points, step_minutes: step }, status, here, times) {
  byId("course").hidden = !points.length;
  press(byId("days"), here.days ?? "");
  if (!points.length) return;

  const merged = step !== status.slot_minutes;
  byId("course-note").textContent = merged ? `Per slot, averaged over ${counted(...length(step))}` : "Slot by slot";
  const time = {
    starts: points.map((point) => Date.parse(point.start)),
    step: step * 60_000,
    label: step < MINUTES_IN_DAY ? times.moment : times.day,
  };
  const line = (name, style = "") => ({ name, style, values: points.map((point) => point[name]) });
  const exact = points.every((point) => point.exact === point.reported);
  const scored = points.some((point) => point.reported);
  byId("charts").replaceChildren(
    chart("spend", "Spend", "dashed: budget", time, [line("cost"), line("budget", "limit")]),
    chart("utility", "Utility", "seconds saved", time, [line("utility")]),
    chart("regret", "Regret", scored ? `seconds, ${exact ? "exact" : "estimated"}` : "seconds", time, [line("regret")]),
  );
}

onChoice(byId("days"), (days) => move({ days }));
