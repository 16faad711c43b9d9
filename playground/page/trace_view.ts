// A program's trace, replayed under settings that the user can change.
import type { PlotData } from "../../report/data.ts";
import { PARTS } from "../../report/page/parts.ts";
import { PlotPage } from "../../report/page/plot_page.ts";
import type { Stage } from "../../report/page/stage.ts";
import type { Setting } from "../worker/trace.ts";
import { Engine } from "./engine.ts";
import { download, openButton } from "./files.ts";
import { kit } from "./kit.ts";
import { Status } from "./status.ts";

/** So that the 2 and the 25 on the way to 256M are not replayed. */
const TYPING_PAUSE_MS = 500;

export class TraceView {
  readonly element: HTMLElement;
  stage: Stage<PlotData> | undefined;
  readonly #engine: Engine;
  readonly #status: Status;
  readonly #form = kit.html("form.settings", { "aria-label": "Settings" }) as HTMLFormElement;
  readonly #outcome = kit.html("div.outcome");
  readonly #tuning = kit.html("pre.text", { tabindex: 0, role: "region", "aria-label": "Settings tried", hidden: "" });
  /** The buttons that need a replay. */
  readonly #actions: HTMLElement;
  #file: File | undefined;
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(workerScript: string, openFile: (file: File) => void) {
    this.#engine = new Engine(workerScript);
    this.#status = new Status(this.#engine, () => this.#replay());
    this.#form.addEventListener("submit", (event) => event.preventDefault());
    this.#form.addEventListener("input", ({ target }) => {
      clearTimeout(this.#timer);
      this.element.classList.add("stale");
      this.#timer = setTimeout(() => this.#replay(), target instanceof HTMLSelectElement ? 0 : TYPING_PAUSE_MS);
    });
    this.#actions = kit.html(
      "div.actions",
      { hidden: "" },
      kit.button("Find better settings", () => this.#tune()),
      kit.button("Save report", () => this.#save()),
    );
    const toolbar = kit.html(
      "div.toolbar",
      {},
      openButton("Open a trace…", openFile),
      this.#actions,
      this.#status.element,
    );
    this.element = kit.html("div.desk", {}, toolbar, kit.html("div.workbench.replay", {}, this.#form, this.#outcome));
    this.#outcome.append(kit.html(
      "p.hint",
      {},
      "Why does your program hold so much, and would it live under a limit? Record it on Linux with ",
      kit.html("code", {}, "brkmap trace -o app.trace -- PROGRAM"),
      ", and drop the file on this page to replay it under other settings.",
    ));
  }

  load(file: File): void {
    this.#file = file;
    this.stage = undefined;
    this.#form.replaceChildren();
    this.#outcome.replaceChildren();
    this.#tuning.hidden = this.#actions.hidden = true;
    this.#replay();
  }

  redraw(): void {
    this.stage?.redraw();
  }

  async #replay(): Promise<void> {
    const file = this.#file!;
    const values = Object.fromEntries(new FormData(this.#form)) as Record<string, string>;
    this.#status.say("");
    const replayed = await this.#status.settle(this.#engine.ask("replay", { file, values }));
    if (!replayed || file !== this.#file) return;
    if (this.#form.childElementCount === 0) this.#form.append(...replayed.settings.map(field));
    const { element, stage } = new PlotPage(replayed.plot, PARTS);
    this.stage = stage;
    this.#outcome.replaceChildren(kit.html("h2", {}, file.name), this.#tuning, element);
    this.#actions.hidden = false;
    this.element.classList.remove("stale");
    stage.choose(stage.opening);
  }

  async #tune(): Promise<void> {
    const file = this.#file!;
    const text = await this.#status.settle(this.#engine.ask("tune", file));
    if (text === undefined || file !== this.#file) return;
    this.#tuning.textContent = text;
    this.#tuning.hidden = false;
  }

  async #save(): Promise<void> {
    const { data } = this.stage!;
    const page = await this.#status.settle(this.#engine.ask("plotPage", data));
    if (page) download(`${data.title}.html`, page, "text/html");
  }
}

function field({ key, label, traced, choices }: Setting): HTMLElement {
  const options = choices?.map((choice) => kit.html("option", {}, choice));
  const input = options
    ? kit.html("select", { name: key }, kit.html("option", { value: "" }, `as traced: ${traced}`), ...options)
    : kit.html("input", { type: "text", name: key, placeholder: traced, autocomplete: "off", spellcheck: "false" });
  return kit.html("label", {}, kit.html("span", {}, label), input);
}
