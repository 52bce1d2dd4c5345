// Times and amounts as words. A time is read from its own text, so it stays in the feed's zone.

const DAY = new Intl.DateTimeFormat("en-GB", {
  weekday: "short",
  day: "numeric",
  month: "short",
  timeZone: "UTC",
});
const DATE = new Intl.DateTimeFormat("en-GB", { dateStyle: "medium", timeZone: "UTC" });

export const clock = (time) => time.slice(11, 16);
export const day = (time) => DAY.format(new Date(time.slice(0, 10))).replace(",", "");
export const date = (time) => DATE.format(new Date(time.slice(0, 10)));
export const sameDay = (a, b) => a.slice(0, 10) === b.slice(0, 10);

/** Unix seconds as `2026-03-02T08:00:00`, with the same offset from UTC as the time `like`. */
export function wallTime(seconds, like) {
  const offset = Date.parse(`${like.slice(0, 19)}Z`) - Date.parse(like);
  return new Date(seconds * 1000 + offset).toJSON()?.slice(0, 19) ?? "";
}

/** The difference as the two clock faces show it, so that the figures on the page add up. */
export function minutesBetween(from, to) {
  return Math.floor(Date.parse(to) / 60_000) - Math.floor(Date.parse(from) / 60_000);
}

/** The same for a delay, but a few seconds across the turn of a minute are none. */
export function deviation(scheduled, time) {
  const close = Math.abs(Date.parse(time) - Date.parse(scheduled)) < 60_000;
  return close ? 0 : minutesBetween(scheduled, time);
}

export function span(minutes) {
  if (minutes < 60) return `${minutes} min`;
  return `${Math.floor(minutes / 60)} h${minutes % 60 ? ` ${minutes % 60} min` : ""}`;
}

export function age(seconds) {
  if (seconds < 120) return `${Math.max(0, Math.round(seconds))} s`;
  if (seconds < 2 * 86_400) return span(Math.floor(seconds / 60));
  return count(Math.floor(seconds / 86_400), "day");
}

export function latency(seconds) {
  const rounded = (value) => Number(value.toPrecision(value < 100 ? 2 : 3));
  return seconds < 1 ? `${rounded(seconds * 1000)} ms` : `${rounded(seconds)} s`;
}

/** Rounded down, so that 100% means all. */
export const percent = (part, whole) => `${Math.floor((1000 * part) / whole) / 10}%`;

export const number = (value) => value.toLocaleString("en-GB");
export const count = (value, noun) => `${number(value)} ${noun}${value === 1 ? "" : "s"}`;

/** `aerial_lift` as `Aerial lift`. */
export const words = (name) => name[0].toUpperCase() + name.slice(1).replaceAll("_", " ");
