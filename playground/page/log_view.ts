// A kernel log, and why its OOM killer chose as it did.
import type { ExplainedLog } from "../worker/log.ts";
import { Engine } from "./engine.ts";
import { openButton } from "./files.ts";
import { kit } from "./kit.ts";
import { Status } from "./status.ts";

/** A text box with more than this is too slow to use. */
const LONGEST_SHOWN = 1 << 20;
const STORAGE_KEY = "brkmap.log";
const CHARACTER_WIDTH = 7.8;

export interface LogHost {
  workerScript: string;
  sampleLog: string;
  openFile(file: File): void;
  openScenario(name: string, text: string): void;
}

export class LogView {
  readonly element: HTMLElement;
  readonly #host: LogHost;
  readonly #engine: Engine;
  readonly #status: Status;
  readonly #box: HTMLTextAreaElement;
  readonly #reports = kit.html("div.outcome");
  #log = "";

  constructor(host: LogHost) {
    this.#host = host;
    this.#engine = new Engine(host.workerScript);
    this.#status = new Status(this.#engine, () => this.#explain());
    this.#box = kit.html("textarea", {
      "aria-label": "Kernel log",
      spellcheck: "false",
      wrap: "off",
    }) as HTMLTextAreaElement;
    this.#box.addEventListener("input", () => this.#take(this.#box.value));
    const sample = kit.button("Try a sample", () => {
      const isOwn = this.#log.trim() !== "" && this.#log !== host.sampleLog;
      if (!isOwn || confirm("Replace this log with the sample?")) this.load(host.sampleLog);
    });
    const toolbar = kit.html(
      "div.toolbar",
      {},
      kit.html("div.actions", {}, openButton("Open a log…", host.openFile), sample),
    );
    const source = kit.html("div.source", {}, this.#box, this.#status.element);
    this.element = kit.html("div.desk", {}, toolbar, kit.html("div.workbench", {}, source, this.#reports));
    this.load(inTabStorage((storage) => storage.getItem(STORAGE_KEY)) ?? "");
  }

  load(log: string): void {
    const fits = log.length <= LONGEST_SHOWN;
    this.#box.value = fits ? log : "";
    this.#box.placeholder = fits
      ? "Paste the output of dmesg or journalctl -k here, or drop a log file on the page."
      : `A log of ${kit.size(log.length)} is open. It is too long to show here.`;
    this.#take(log);
  }

  /** A log may be private, so it is kept for a reload but not after the tab is closed. */
  #take(log: string): void {
    this.#log = log;
    inTabStorage((storage) => storage.setItem(STORAGE_KEY, log.length <= LONGEST_SHOWN ? log : ""));
    this.#explain();
  }

  async #explain(): Promise<void> {
    const log = this.#log;
    this.#status.say("");
    if (log.trim() === "") {
      this.#engine.stop();
      const hint =
        "Was a process killed for lack of memory? Its log says why, and why it was that one. The log stays " +
        "in this tab: it is not sent anywhere, and is in no link.";
      return this.#reports.replaceChildren(kit.html("p.hint", {}, hint));
    }
    const width = Math.max(Math.floor(((this.#reports.clientWidth || innerWidth / 2) - 32) / CHARACTER_WIDTH), 40);
    const explained = await this.#status.settle(this.#engine.ask("explain", { log, width }));
    if (log === this.#log) this.#reports.replaceChildren(...explained ? this.#draw(log, explained) : []);
  }

  #draw(log: string, { reports, omitted }: ExplainedLog): HTMLElement[] {
    const cards = reports.map(({ number, title, text }) =>
      kit.html(
        "section.explanation",
        {},
        kit.html(
          "div.caption",
          {},
          kit.html("h2", {}, title),
          kit.button("Open as a scenario", () => this.#rebuild(log, number)),
        ),
        kit.html("pre", { tabindex: 0 }, text),
      )
    );
    const note = `Not shown: ${kit.count(omitted, "later report")}. “brkmap explain” reads them all.`;
    return omitted > 0 ? [...cards, kit.html("p.dim", {}, note)] : cards;
  }

  async #rebuild(log: string, report: number): Promise<void> {
    const scenario = await this.#status.settle(this.#engine.ask("scenarioFromLog", { log, report }));
    if (scenario !== undefined) this.#host.openScenario("from-log.mem", scenario);
  }
}

/** Storage may be forbidden or full. */
function inTabStorage<T>(action: (storage: Storage) => T): T | undefined {
  try {
    return action(sessionStorage);
  } catch {
    return undefined;
  }
}
