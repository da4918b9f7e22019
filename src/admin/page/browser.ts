// The part of the DOM that the page uses. The compiler's own `dom` library would declare its globals for the whole
// package, where `document` must stay an error.

export interface DomNode {
  nodeValue: string | null;
  remove(): void;
}

export interface DomElement extends DomNode {
  readonly tagName: string;
  readonly childNodes: ArrayLike<DomNode>;
  readonly style: { setProperty(name: string, value: string): void };
  value?: string;
  setAttribute(name: string, value: string): void;
  removeAttribute(name: string): void;
  insertBefore(node: DomNode, before: DomNode | null): void;
  addEventListener(type: string, listener: (event: DomEvent) => void): void;
  closest(selector: string): DomElement | null;
  querySelector(selector: string): DomElement | null;
  focus(options?: { preventScroll: boolean }): void;
}

export interface DomEvent {
  readonly target: DomElement;
  readonly key?: string;
  readonly ctrlKey?: boolean;
  readonly metaKey?: boolean;
  readonly altKey?: boolean;
  preventDefault(): void;
}

interface Browser {
  readonly document: Pick<DomElement, 'querySelector' | 'addEventListener'> & {
    title: string;
    readonly URL: string;
    readonly hidden: boolean;
    readonly activeElement: DomElement | null;
    createElementNS(namespace: string, tag: string): DomElement;
    createTextNode(text: string): DomNode;
    querySelectorAll(selector: string): Iterable<DomElement>;
  };
  readonly location: { readonly origin: string; readonly pathname: string; readonly hash: string };
  readonly history: { replaceState(state: null, unused: '', url: string): void };
  /** Only a secure context has a clipboard. */
  readonly navigator: { readonly clipboard?: { writeText(text: string): Promise<void> } };
}

export const { document, location, history, navigator } = globalThis as unknown as Browser;
