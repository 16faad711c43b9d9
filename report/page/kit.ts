type Attributes = Record<string, string | number>;
type Child = Node | string | false;

/** Makes elements and words. Strings only ever become text nodes, so nothing from a scenario can be markup. */
export class Kit {
  /** `selector` is a tag with its classes, such as `span.size.dim`. */
  html(selector: string, attributes: Attributes = {}, ...children: Child[]): HTMLElement {
    return this.fill(document.createElement(selector.split(".")[0]), selector, attributes, children);
  }

  svg(selector: string, attributes: Attributes = {}, ...children: Child[]): SVGElement {
    const element = document.createElementNS("http://www.w3.org/2000/svg", selector.split(".")[0]);
    return this.fill(element, selector, attributes, children);
  }

  button(text: string, press: () => void, attributes: Attributes = {}): HTMLElement {
    const button = this.html("button", { type: "button", ...attributes }, text);
    button.addEventListener("click", press);
    return button;
  }

  /** Phrases in a row, which break only between each other. */
  facts(facts: string[]): HTMLElement {
    return this.html("p.facts", {}, ...facts.flatMap((fact, i) => [i > 0 && " · ", this.html("span", {}, fact)]));
  }

  /** An explanation, if there is one. */
  why(lines: string[]): HTMLElement[] {
    const reasons = lines.map((text) => this.html(text.startsWith(" ") ? "p.candidate" : "p", {}, text.trim()));
    return lines.length > 0 ? [this.html("div.why", {}, this.html("h3", {}, "Why"), ...reasons)] : [];
  }

  /** A sample of a fill, and its meaning. */
  key(fill: string, ...words: Child[]): HTMLElement {
    return this.html("li", {}, this.html(`i.swatch.${fill}`), ...words);
  }

  size(bytes: number): string {
    const power = bytes < 1024 ? 0 : Math.min(Math.floor(Math.log2(bytes * 1.0005) / 10), 6);
    const value = bytes / 1024 ** power;
    const digits = value < 10 ? 2 : value < 100 ? 1 : 0;
    return `${Number(value.toFixed(digits))}\u00a0${["B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"][power]}`;
  }

  number(value: number): string {
    return String(value).replace(/^\d+/, (whole) => whole.replace(/\B(?=(\d{3})+$)/g, ","));
  }

  count(value: number, one: string, many: string = one + "s"): string {
    return `${this.number(value)} ${value === 1 ? one : many}`;
  }

  hex(address: number): string {
    return `0x${BigInt(address).toString(16)}`;
  }

  private fill<E extends Element>(element: E, selector: string, attributes: Attributes, children: Child[]): E {
    for (const name of selector.split(".").slice(1)) if (name) element.classList.add(name);
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value));
    element.append(...children.filter((child) => child !== false));
    return element;
  }
}
