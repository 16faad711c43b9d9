// What a person does with the playground, on a page of either browser.

const PATIENCE = { timeout: 60_000, polling: 50 };

export class Visitor {
  constructor(page) {
    this.page = page;
  }

  /** Leaves the page first, since a change of the fragment alone loads nothing. */
  async arrive(address) {
    await this.page.goto("about:blank");
    await this.page.goto(address);
    await this.settled();
  }

  async reload() {
    await this.page.reload();
    await this.settled();
  }

  settled() {
    return this.page.waitForFunction(() => document.querySelector(".workbench:not(.stale) .outcome > *"), PATIENCE);
  }

  /** Waits until the text of an element matches. */
  async sees(selector, pattern) {
    const matches = (selector, source) =>
      [...document.querySelectorAll(selector)].some(({ innerText }) => new RegExp(source).test(innerText));
    await this.page.waitForFunction(matches, PATIENCE, selector, pattern.source).catch(async () => {
      throw new Error(`no ${selector} matches ${pattern}: ${JSON.stringify(await this.texts(selector))}`);
    });
  }

  texts(selector) {
    return this.page.$$eval(selector, (elements) => elements.map(({ textContent }) => textContent));
  }

  /** The editor's lines that are in view, without what stands beside them. */
  scenario() {
    return this.page.$$eval(
      ".cm-line",
      (lines) =>
        lines.map((line) => {
          const copy = line.cloneNode(true);
          for (const extra of copy.querySelectorAll(".answer, .cm-placeholder")) extra.remove();
          return copy.textContent;
        }).join("\n"),
    );
  }

  step() {
    return this.page.$eval("[role=slider]", (slider) => Number(slider.getAttribute("aria-valuenow")));
  }

  async click(label) {
    const find = (label) =>
      [...document.querySelectorAll("button")].find((b) => !b.hidden && b.textContent.startsWith(label));
    await (await this.page.waitForFunction(find, PATIENCE, label)).click();
  }

  async press(...keys) {
    for (const chord of keys) {
      const [key, ...modifiers] = chord.split("+").reverse();
      for (const modifier of modifiers) await this.page.keyboard.down(modifier);
      await this.page.keyboard.press(key);
      for (const modifier of modifiers) await this.page.keyboard.up(modifier);
    }
  }

  type(text) {
    return this.page.keyboard.type(text);
  }

  async pick(title) {
    const value = await this.page.$$eval("option", (all, title) => all.find(({ text }) => text === title).value, title);
    await this.page.select(".picker select", value);
  }

  drop(name, contents) {
    const bytes = [...typeof contents === "string" ? new TextEncoder().encode(contents) : contents];
    return this.page.evaluate(
      (name, bytes) => {
        const dataTransfer = new DataTransfer();
        dataTransfer.items.add(new File([new Uint8Array(bytes)], name));
        document.querySelector("h1").dispatchEvent(
          new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true }),
        );
      },
      name,
      bytes,
    );
  }

  /** Firefox gives a made-up paste an empty clipboard, so the event's own is replaced. */
  paste(text) {
    return this.page.evaluate((text) => {
      const value = new DataTransfer();
      value.setData("text/plain", text);
      const event = new Event("paste", { bubbles: true, cancelable: true });
      document.activeElement.dispatchEvent(Object.defineProperty(event, "clipboardData", { value }));
    }, text);
  }
}
