// Views describe elements, and `show` changes only what differs, so that focus, selection and open folds outlast an
// update. Text only ever becomes a text node or an attribute's value.

/** @typedef {Record<string, string | number | boolean | null | undefined>} Attributes */
/** @typedef {{tag: string, attributes: Attributes, children: Child[]}} View */
/** @typedef {View | string | false | null | undefined} Child */

const drawnTags = new Set(["svg", "circle", "path"]);

/**
 * @param {string} name A tag with its classes, such as "p.note".
 * @param {Attributes} attributes
 * @param {...(Child | Child[])} children
 * @returns {View}
 */
export function el(name, attributes = {}, ...children) {
  const [tag, ...classes] = name.split(".");
  const allClasses = [...classes, attributes.class].filter(Boolean).join(" ");
  return { tag, attributes: { ...attributes, class: allClasses || null }, children: children.flat() };
}

/** @param {string} id */
export function byId(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/**
 * @param {Element} parent
 * @param {Child[]} children An empty one keeps its place, so that those after it stay what they are.
 */
export function show(parent, children) {
  children.forEach((child, index) => {
    const old = parent.childNodes[index];
    const node = old && canBecome(old, child) ? old : nodeFor(child);
    if (child && typeof child === "object") {
      setAttributes(/** @type {HTMLElement} */ (node), child.attributes);
      show(/** @type {Element} */ (node), child.children);
    } else if (node.nodeValue !== (child || "")) {
      node.nodeValue = child || "";
    }
    if (!old) {
      parent.append(node);
    } else if (node !== old) {
      old.replaceWith(node);
    }
  });
  while (parent.childNodes.length > children.length) {
    parent.lastChild?.remove();
  }
}

/**
 * @param {Node} node
 * @param {Child} child
 */
function canBecome(node, child) {
  return child && typeof child === "object"
    ? node instanceof Element && node.localName === child.tag && node.id === (child.attributes.id ?? "")
    : node instanceof Text;
}

/** @param {Child} child */
function nodeFor(child) {
  if (!child || typeof child === "string") {
    return document.createTextNode("");
  }
  return drawnTags.has(child.tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", child.tag)
    : document.createElement(child.tag);
}

/**
 * @param {HTMLElement} element
 * @param {Attributes} attributes
 */
function setAttributes(element, attributes) {
  for (const name of new Set([...element.getAttributeNames(), ...Object.keys(attributes)])) {
    const value = attributes[name] ?? false;
    if (value === false) {
      element.removeAttribute(name);
    } else if (name === "style") {
      // The content security policy forbids the attribute.
      element.style.cssText = String(value);
    } else if (element.getAttribute(name) !== String(value)) {
      element.setAttribute(name, String(value));
    }
  }
}
