export type Child = Node | string | false | undefined;
type Attributes = Record<string, string | number | boolean | undefined | ((event: Event) => void)>;

/** Makes an element. Strings become text, never markup. A function is the listener for the event that its key names. */
export function html<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Attributes = {},
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  return fill(document.createElement(tag), attributes, children);
}

export function svg<Tag extends keyof SVGElementTagNameMap>(
  tag: Tag,
  attributes: Attributes = {},
  ...children: Child[]
): SVGElementTagNameMap[Tag] {
  return fill(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);
}

export function button(label: Child, click: () => void, attributes: Attributes = {}): HTMLButtonElement {
  return html('button', { type: 'button', click, ...attributes }, label);
}

/** A titled region of the page. `tools` stand beside the title. */
export function panel(name: string, title: string, tools: Child[], ...body: Child[]): HTMLElement {
  const head = html('header', {}, html('h2', {}, title), ...tools);
  return html('section', { class: `panel ${name}`, 'aria-label': title }, head, ...body);
}

/**
 * Replaces the children that differ, so that a live update spoils no click or text selection in the others. Focus
 * moves to the new element with the same `data-key`. Equal elements must have equal listeners.
 */
export function patch(parent: Element, ...children: Child[]): void {
  const focused = parent.contains(document.activeElement) && document.activeElement?.getAttribute('data-key');
  const nodes = children.flatMap((child) => (typeof child === 'string' ? new Text(child) : child || []));
  while (parent.childNodes.length > nodes.length) parent.lastChild?.remove();
  for (const [index, node] of nodes.entries()) {
    const old = parent.childNodes[index];
    if (!old) parent.append(node);
    else if (!old.isEqualNode(node)) old.replaceWith(node);
  }
  if (focused && !parent.contains(document.activeElement))
    parent.querySelector<HTMLElement>(`[data-key="${CSS.escape(focused)}"]`)?.focus();
}

function fill<Made extends Element>(element: Made, attributes: Attributes, children: Child[]): Made {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === 'function') element.addEventListener(name, value);
    else if (value !== undefined && value !== false)
      element.setAttribute(name, value === true ? '' : `${value}`);
  }
  for (const child of children) if (child) element.append(child);
  return element;
}
