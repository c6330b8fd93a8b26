// Words numbers for the page. A figure that is not known yet is null or undefined, and is shown as a dash.

const DASH = "–";
const BYTE_UNITS = ["B", "kB", "MB", "GB", "TB", "PB", "EB"];

function isUnknown(value) {
  return value === null || value === undefined;
}

function rounded(value, digits) {
  return value.toLocaleString("en", { maximumSignificantDigits: digits });
}

// Such as "1,234,567".
export function count(value) {
  if (isUnknown(value)) return DASH;
  return Math.round(value).toLocaleString("en");
}

// Such as "1.23M", for an axis.
export function compact(value) {
  return value.toLocaleString("en", { notation: "compact", maximumSignificantDigits: 3 });
}

export function percent(share) {
  if (isUnknown(share)) return DASH;
  return `${rounded(100 * share, 3)}%`;
}

export function seconds(value, digits = 4) {
  if (isUnknown(value)) return DASH;
  if (value >= 1) return `${rounded(value, digits)} s`;
  return `${rounded(1000 * value, digits)} ms`;
}

export function bitRate(value) {
  if (isUnknown(value)) return DASH;
  if (value >= 1e6) return `${rounded(value / 1e6, 3)} Mbit/s`;
  return `${rounded(value / 1e3, 3)} kbit/s`;
}

export function bytes(value) {
  if (isUnknown(value)) return DASH;
  const thousands = Math.floor(Math.log10(Math.max(value, 1)) / 3);
  const unit = Math.min(thousands, BYTE_UNITS.length - 1);
  return `${rounded(value / 1000 ** unit, 3)} ${BYTE_UNITS[unit]}`;
}
