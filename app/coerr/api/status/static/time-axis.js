// A time axis, with ticks at round times of the fleet's own clock.

import { html } from "./dom.js";

const MINUTE = 60_000;
const DAY = 1440 * MINUTE;
const MONTH = 30.44 * DAY;
const FIRST_MONDAY = 4 * DAY;
const PIXELS_PER_TICK = 52;
const MINUTES = [1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440, 2880, 10_080, 20_160];
const MONTHS = [1, 2, 3, 6, 12, 24, 60, 120, 240, 600, 1200, 2400, 6000, 12_000];

const style = (options) => new Intl.DateTimeFormat("en-GB", { timeZone: "UTC", ...options }).format;
const asTime = style({ hour: "2-digit", minute: "2-digit" });
const asDay = style({ day: "numeric", month: "short" });
const asMonth = style({ month: "short" });

function multiples(step, from, to) {
  const first = Math.ceil(from / step);
  return Array.from({ length: Math.floor(to / step) - first + 1 }, (_, index) => (first + index) * step);
}

/** At most `most` pairs of a time and its label. All times here are local ones, written as though they were UTC. */
function ticksBetween(first, last, most) {
  const step = MINUTES.map((minutes) => minutes * MINUTE).find((each) => (last - first) / each < most);
  if (step) {
    const times = multiples(step, first - FIRST_MONDAY, last - FIRST_MONDAY).map((time) => time + FIRST_MONDAY);
    return times.map((time) => [time, time % DAY ? asTime(time) : asDay(time)]);
  }
  const months = MONTHS.find((each) => (last - first) / (each * MONTH) < most) ?? MONTHS.at(-1);
  const monthOf = (time) => 12 * new Date(time).getUTCFullYear() + new Date(time).getUTCMonth();
  return multiples(months, monthOf(first - 1) + 1, monthOf(last)).map((month) => {
    const time = Date.UTC(Math.floor(month / 12), month % 12);
    return [time, month % 12 ? asMonth(time) : String(month / 12)];
  });
}

function tick(label, share) {
  const mark = html("span", { class: "tick" }, label);
  mark.style.left = `${100 * share}%`;
  return mark;
}

/** It chooses its ticks again whenever its width changes. */
export function timeAxis(first, last, times) {
  const axis = html("div", { class: "time-axis" });
  if (first === last) {
    axis.append(tick(times.moment(first), 0.5));
    return axis;
  }
  function draw() {
    const most = Math.max(axis.clientWidth / PIXELS_PER_TICK, 2);
    const ticks = ticksBetween(times.toLocal(first), times.toLocal(last), most);
    const existing = ticks.filter(([time]) => times.toLocal(times.fromLocal(time)) === time); // clocks skip an hour
    axis.replaceChildren(...existing.map(([time, label]) => tick(label, (times.fromLocal(time) - first) / (last - first))));
  }
  new ResizeObserver(draw).observe(axis);
  return axis;
}
