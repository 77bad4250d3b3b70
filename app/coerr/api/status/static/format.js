// Numbers, money and times as people read them.

const formatter = (options) => new Intl.NumberFormat("en", options).format;
export const whole = formatter({ maximumFractionDigits: 0 });
const twoDigits = formatter({ maximumSignificantDigits: 2 });
const threeDigits = formatter({ maximumSignificantDigits: 3 });
const cents = formatter({ minimumFractionDigits: 2, maximumFractionDigits: 2, trailingZeroDisplay: "stripIfInteger" });
const smallAmount = formatter({ minimumFractionDigits: 2, maximumFractionDigits: 4 });
const MINUTES_IN = { week: 10_080, day: 1440, hour: 60, minute: 1 };

export const compact = formatter({ notation: "compact", maximumSignificantDigits: 3 });
export const percent = formatter({ style: "percent", maximumFractionDigits: 1 });
export const wholePercent = formatter({ style: "percent" });

export function amount(value) {
  if (Math.abs(value) >= 1e6) return compact(value);
  return Math.abs(value) >= 100 ? whole(value) : threeDigits(Math.round(value * 1e6) / 1e6 || 0);
}

/** An amount below 1 keeps enough digits to compare the prices of short slots. */
export function money(value, currency = null) {
  const size = Math.abs(value);
  const text = (size >= 1 || !size ? cents : size >= 0.01 ? smallAmount : twoDigits)(value);
  return currency ? `${text} ${currency}` : text;
}

/** Demand, rounded as the service rounds it in a reason. */
export function tasks(value) {
  return value >= 9.95 ? amount(Math.round(value)) : twoDigits(value < 0.001 ? 0 : value);
}

export const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;

/** A length of time as [count, unit], in the largest unit that divides it. */
export function length(minutes) {
  const [unit, size] = Object.entries(MINUTES_IN).find(([, each]) => minutes % each === 0);
  return [minutes / size, unit];
}

/** Formats times in a fleet's zone, or in UTC if this browser does not know the zone. */
function clock(timeZone) {
  const style = (options) => new Intl.DateTimeFormat("en-GB", { timeZone, hourCycle: "h23", ...options });
  const date = { day: "numeric", month: "short", year: "numeric" };
  const time = { hour: "2-digit", minute: "2-digit" };
  let day, moment, digits;
  try {
    [day, moment, digits] = [style(date), style({ ...date, ...time }), style({ ...date, ...time, month: "numeric" })];
  } catch {
    return clock("UTC");
  }
  function toLocal(instant) {
    const part = Object.fromEntries(digits.formatToParts(instant).map(({ type, value }) => [type, Number(value)]));
    return Date.UTC(part.year, part.month - 1, part.day, part.hour, part.minute);
  }
  const offsetAt = (instant) => toLocal(instant) - instant;
  return {
    zone: timeZone,
    day: (instant) => day.format(new Date(instant)),
    moment: (instant) => moment.format(new Date(instant)),
    toLocal,
    fromLocal: (local) => local - offsetAt(local - offsetAt(local)),
  };
}

/** A fleet's own units. The service counts tasks by the slot, and `rate` converts them. */
export function unitsOf({ timezone, currency, per_second: perSecond, slot_minutes: minutes }) {
  const rate = (value) => value / (perSecond ? minutes * 60 : 1);
  return {
    key: [timezone, currency, perSecond, minutes],
    times: clock(timezone),
    currency,
    money: (value) => money(value, currency),
    per: perSecond ? "a second" : "a slot",
    rate,
    tasks: (value) => tasks(rate(value)),
    // Who counts tasks by the second also thinks of prices by the hour.
    costPer: perSecond ? "an hour" : "a slot",
    costRate: (value) => (perSecond ? (value * 60) / minutes : value),
  };
}
