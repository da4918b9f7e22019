import { type DomElement, type DomEvent, type DomNode, document } from './browser.js';

type Handler = (event: DomEvent) => void;

/** Attributes, and beside them `key`, handlers such as `onclick`, and CSS variables such as `--width`. */
type Props = Readonly<Record<string, string | number | Handler | undefined>>;

export interface Tag {
  readonly name: string;
  readonly props: Props;
  readonly children: readonly Child[];
}

/** A string always becomes a text node. */
export type Child = Tag | string | false | undefined;

interface Drawn {
  readonly key: string;
  readonly node: DomNode;
  props: Props;
  children: Drawn[];
}

const SVG_TAGS = ['svg', 'rect', 'title'];

const roots = new WeakMap<DomElement, Drawn[]>();

/** `selector` is a tag with its classes, such as `span.chip.fatal`. */
export function h(selector: string, props: Props = {}, ...children: (Child | readonly Child[])[]): Tag {
  const [name = 'div', ...classes] = selector.split('.');
  return { name, props: { class: classes.join(' ') || undefined, ...props }, children: children.flat() };
}

function create(child: Tag | string): DomNode {
  if (typeof child === 'string') return document.createTextNode(child);
  const namespace = SVG_TAGS.includes(child.name) ? 'http://www.w3.org/2000/svg' : 'http://www.w3.org/1999/xhtml';
  return document.createElementNS(namespace, child.name);
}

function setProps(drawn: Drawn, props: Props): void {
  const element = drawn.node as DomElement;
  for (const name of Object.keys({ ...drawn.props, ...props })) {
    const [before, value] = [drawn.props[name], props[name]];
    if (name === 'key' || value === before) continue;
    if (typeof value === 'function') {
      if (!before) element.addEventListener(name.slice(2), (event) => (drawn.props[name] as Handler)(event));
    } else if (name.startsWith('--')) element.style.setProperty(name, String(value ?? ''));
    else if (value === undefined) element.removeAttribute(name);
    else if (name === 'value') element.value = String(value);
    else element.setAttribute(name, String(value));
  }
  drawn.props = props;
}

function patch(parent: DomElement, before: readonly Drawn[], children: readonly Child[]): Drawn[] {
  const unused = new Map(before.map((drawn) => [drawn.key, drawn]));
  const after = children.flatMap((child, index) => {
    if (!child) return [];
    const key = typeof child === 'string' ? `text ${index}` : `${child.name} ${child.props.key ?? index}`;
    const drawn = unused.get(key) ?? { key, node: create(child), props: {}, children: [] };
    unused.delete(key);
    if (typeof child !== 'string') {
      drawn.children = patch(drawn.node as DomElement, drawn.children, child.children);
      setProps(drawn, child.props);
    } else if (drawn.node.nodeValue !== child) drawn.node.nodeValue = child;
    return [drawn];
  });
  for (const { node } of unused.values()) node.remove();
  for (const [index, { node }] of after.entries()) {
    if (parent.childNodes[index] !== node) parent.insertBefore(node, parent.childNodes[index] ?? null);
  }
  return after;
}

/** Changes only what differs, so that focus, a selection and a scrolled stack outlive each refresh. */
export function draw(root: DomElement, children: readonly Child[]): void {
  const focused = document.activeElement;
  roots.set(root, patch(root, roots.get(root) ?? [], children));
  // An element that has moved has lost the focus.
  if (focused !== document.activeElement) focused?.focus({ preventScroll: true });
}
