// Views describe the page with `h`, and `redraw` makes the document match. It changes only what
// differs, so focus, selection and scrolling outlast a live update. Text is never parsed as markup.

const SVG = "http://www.w3.org/2000/svg";
const drawn = new WeakMap();
let draw = () => {};

/** `h("p.note", {title}, "text", child)`. A child that is null, false or "" is left out. */
export function h(selector, ...rest) {
  const [tag, ...classes] = selector.split(".");
  const props = rest[0]?.constructor === Object && !rest[0].tag ? rest.shift() : {};
  const className = [...classes, props.class].filter(Boolean).join(" ") || null;
  return { tag, props: { ...props, class: className }, children: listed(rest) };
}

export function mount(root, view) {
  draw = () => patchChildren(root, listed([view()]));
}

export function redraw() {
  draw();
}

function listed(children) {
  return children.flat(Infinity).map((child) => {
    if (child?.tag) return child;
    // An empty text keeps the place, so that what follows is not rebuilt when this comes or goes.
    return child === false ? "" : String(child ?? "");
  });
}

function patchChildren(parent, children) {
  let node = parent.firstChild;
  for (const child of children) {
    if (!node || !fits(node, child)) {
      const fresh = create(parent, child);
      if (node) node.replaceWith(fresh);
      else parent.append(fresh);
      node = fresh;
    }
    patch(node, child);
    node = node.nextSibling;
  }
  while (node) {
    const surplus = node;
    node = node.nextSibling;
    surplus.remove();
  }
}

function fits(node, child) {
  const old = drawn.get(node);
  return old?.tag === child.tag && old?.props.key === child.props?.key;
}

function create(parent, { tag }) {
  if (!tag) return document.createTextNode("");
  return document.createElementNS(tag === "svg" ? SVG : parent.namespaceURI, tag);
}

function patch(node, child) {
  if (!child.tag) {
    if (node.data !== child) node.data = child;
    return;
  }
  const { props: old = {} } = drawn.get(node) ?? {};
  drawn.set(node, { tag: child.tag, props: child.props });
  patchChildren(node, child.children);
  for (const name of Object.keys({ ...old, ...child.props })) {
    if (child.props[name] !== old[name]) setProp(node, name, child.props[name]);
  }
}

/** A handler changes the state and need not redraw: that follows at once, and when it has ended. */
function setProp(node, name, value) {
  if (name.startsWith("on")) {
    node[name] = value && ((event) => redrawAround(value(event)));
  } else if (name === "style") {
    node.style.cssText = value ?? "";
  } else if (name === "value" && node.matches("input, select")) {
    if (node.value !== value) node.value = value;
  } else if (name === "checked") {
    node.checked = Boolean(value);
  } else if (value == null || (value === false && !name.startsWith("aria-"))) {
    node.removeAttribute(name);
  } else if (name !== "key") {
    node.setAttribute(name, value);
  }
}

function redrawAround(outcome) {
  redraw();
  if (outcome instanceof Promise) outcome.finally(redraw);
}
