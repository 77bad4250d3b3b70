// Numbers and times as people read them.

const formatter = (options) => new Intl.NumberFormat("en", options).format;
export const whole = formatter({ maximumFractionDigits: 0 });
const threeDigits = formatter({ maximumSignificantDigits: 3 });
const MINUTES_IN = { week: 10_080, day: 1440, hour: 60, minute: 1 };

export const compact = formatter({ notation: "compact", maximumSignificantDigits: 3 });
export const percent = formatter({ style: "percent", maximumFractionDigits: 1 });
export const money = formatter({ maximumFractionDigits: 6 });

export function amount(value) {
  if (Math.abs(value) >= 1e6) return compact(value);
  return Math.abs(value) >= 100 ? whole(value) : threeDigits(Math.round(value * 1e6) / 1e6 || 0);
}

/** Demand, where hundredths of a task would be noise. */
export const tasks = (value) => amount(Number(value.toFixed(Math.abs(value) >= 10 ? 0 : 1)) || value);

export const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;

/** A length of time as [count, unit], in the largest unit that divides it. */
export function length(minutes) {
  const [unit, size] = Object.entries(MINUTES_IN).find(([, each]) => minutes % each === 0);
  return [minutes / size, unit];
}

/** Formats times in a fleet's zone, or in UTC if this browser does not know the zone. */
export function clock(timeZone) {
  const style = (options) => new Intl.DateTimeFormat("en-GB", { timeZone, ...options }).format;
  const date = { day: "numeric", month: "short", year: "numeric" };
  try {
    const [day, moment] = [style(date), style({ ...date, hour: "2-digit", minute: "2-digit" })];
    return { zone: timeZone, day: (time) => day(new Date(time)), moment: (time) => moment(new Date(time)) };
  } catch {
    return clock("UTC");
  }
}
