// Numbers and times as people read them. Unknown is a dash, never 0.

export const DAY_S = 86400;
export const NS_PER_DAY = 86400e9;
const UNIX_MJD = 40587;
const UNKNOWN = "–";

const trueMinus = (text) => text.replaceAll("-", "−");

export function fixed(value, decimals, { sign = false } = {}) {
  if (value == null) return UNKNOWN;
  const [whole, part] = Math.abs(value).toFixed(decimals).split(".");
  const digits = (whole.length > 4 ? whole.replace(/\B(?=(\d{3})+$)/g, "\u202f") : whole) + (part ? `.${part}` : "");
  return (!/[1-9]/.test(digits) ? "" : value < 0 ? "−" : sign ? "+" : "") + digits;
}

/** The decimals that show `digits` significant digits of a size. */
export function decimalsFor(size, digits, most = 9) {
  return size ? Math.max(0, Math.min(most, digits - 1 - Math.floor(Math.log10(Math.abs(size))))) : 0;
}

export function significant(value, digits = 3, options = {}) {
  if (value && Math.abs(value) < 1e-5) return (options.sign && value > 0 ? "+" : "") + scientific(value, digits);
  return fixed(value, decimalsFor(value, digits), options);
}

export const signed = (value, digits = 3) => significant(value, digits, { sign: true });

/** For a column: as far as two digits of the uncertainty, padded so that the decimal points line up. */
export function measured(value, sigma, mostDecimals) {
  const decimals = sigma ? decimalsFor(sigma, 2, mostDecimals) : mostDecimals;
  const padding = (decimals ? "" : "\u2008") + "\u2007".repeat(mostDecimals - decimals);
  return value == null ? UNKNOWN : fixed(value, decimals, { sign: true }) + padding;
}

export function plusMinus(value, sigma) {
  if (!sigma) return signed(value, 6);
  const decimals = decimalsFor(sigma, 2);
  return `${fixed(value, decimals, { sign: true })} ± ${fixed(sigma, decimals)}`;
}

export function powerOfTen(exponent) {
  return `10${[...String(exponent)].map((digit) => (digit === "-" ? "⁻" : "⁰¹²³⁴⁵⁶⁷⁸⁹"[digit])).join("")}`;
}

export function scientific(value, digits = 3) {
  if (!value) return value === 0 ? "0" : UNKNOWN;
  const [mantissa, exponent] = value.toExponential(digits - 1).split("e");
  return `${trueMinus(mantissa)}×${powerOfTen(Number(exponent))}`;
}

export function duration(seconds) {
  if (seconds == null) return UNKNOWN;
  if (seconds < 120) return `${Math.floor(seconds)} s`;
  if (seconds < 7200) return `${Math.floor(seconds / 60)} min`;
  const [size, unit] = seconds < 2 * DAY_S ? [seconds / 3600, "h"] : [seconds / DAY_S, "days"];
  return `${fixed(size, 1).replace(/\.0$/, "")} ${unit}`;
}

export const dateOf = (mjd) => new Date(Math.round((mjd - UNIX_MJD) * DAY_S * 1000));
export const mjdOf = (unixMs) => unixMs / 1000 / DAY_S + UNIX_MJD;

/** An MJD as a number, or RFC 3339 text; null if it is no time. With no zone it is UTC, as the page shows times. */
export function timeOfText(text) {
  if (/^\d{5}(\.\d*)?$/.test(text)) return Number(text);
  // In an address, a zone's + arrives as a space.
  const parts = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d)(:[0-6]\d(?:\.\d+)?)? ?(?:Z|UTC|([ +-]\d\d:\d\d))?)?$/i.exec(text);
  if (!parts) return null;
  const [, date, minute = "00:00", second = ":00", zone = "Z"] = parts;
  // Date takes 30 February for a day of March.
  const isReal = new Date(`${date}T${minute}Z`).toJSON()?.startsWith(`${date}T${minute}`);
  return isReal ? `${date}T${minute}${second}${zone.replace(" ", "+")}` : null;
}

/** Date has no leap seconds, so one counts as the second before it. */
export const mjdOfTime = (time) =>
  typeof time === "string" ? mjdOf(Date.parse(time.replace(/(?<=T.{5}):60/, ":59"))) : time;

export const mjdOfText = (text) => mjdOfTime(timeOfText(text)) || null;

/** A row's `{epoch, mjd}` in the chosen form. The server's own text is used where there is one: it has leap seconds. */
export function moment({ epoch, mjd }, form) {
  if (mjd == null) return "before the first epoch";
  return form === "mjd" ? mjd.toFixed(5) : (epoch ?? dateOf(mjd).toISOString()).slice(0, 19).replace("T", " ");
}

export function namedMoment(row, form) {
  return form === "mjd" ? `MJD ${moment(row, form)}` : `${moment(row, form)} UTC`;
}

export function listed(names, most = 4) {
  const shown = names.length > most ? [...names.slice(0, most - 1), `${names.length - most + 1} more`] : names;
  return shown.length > 1 ? `${shown.slice(0, -1).join(", ")} and ${shown.at(-1)}` : shown.join("");
}

export const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);

export const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;
