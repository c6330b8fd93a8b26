// Makes and finds the page's elements.
//
// Every text goes in as text, never as markup, because names come from users' files.

const SVG_NAMESPACE = "http://www.w3.org/2000/svg";

export function byId(id) {
  return document.getElementById(id);
}

export function setAttributes(element, attributes) {
  for (const [name, value] of Object.entries(attributes)) {
    element.setAttribute(name, value);
  }
}

// A new HTML element. Each child is an element or a text.
export function html(tag, attributes, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

// A new SVG element. Each child is an element or a text.
export function svg(tag, attributes, ...children) {
  return filled(document.createElementNS(SVG_NAMESPACE, tag), attributes, children);
}

function filled(element, attributes, children) {
  setAttributes(element, attributes);
  element.append(...children);
  return element;
}
