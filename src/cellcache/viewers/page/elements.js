// Every text goes in as text, never as markup, because names come from users' files.

export const byId = (id) => document.getElementById(id);

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

export const html = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);
export const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const digits = (value, most = 4) => value.toLocaleString("en", { maximumSignificantDigits: most });
const orDash = (word) => (value, ...rest) => (value === null || value === undefined ? "–" : word(value, ...rest));

export const count = orDash((value) => Math.round(value).toLocaleString("en"));
export const compact = (value) => value.toLocaleString("en", { notation: "compact", maximumSignificantDigits: 3 });
export const percent = orDash((share) => `${digits(100 * share, 3)}%`);
export const seconds = orDash((value, most) => (value >= 1 ? `${digits(value, most)} s` : `${digits(1000 * value, most)} ms`));
export const bytes = orDash((value) => {
  const power = Math.min(Math.floor(Math.log10(Math.max(value, 1)) / 3), 6);
  return `${digits(value / 1000 ** power, 3)} ${["B", "kB", "MB", "GB", "TB", "PB", "EB"][power]}`;
});
