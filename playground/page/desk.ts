// Which scenario is open, and the ways in and out: the menu, files and links. Whatever is typed becomes a draft on
// the shelf at once, so nothing that opens another scenario can lose it.
import { decodeLink, encodeLink, LinkError } from "../link.ts";
import type { Sample } from "../menu.ts";
import { Engine } from "./engine.ts";
import { download, openButton } from "./files.ts";
import { kit } from "./kit.ts";
import { ScenarioView } from "./scenario_view.ts";
import { type Draft, Shelf } from "./shelf.ts";

/** Browsers refuse to change the address too often, and slow down with a long one. */
const ADDRESS_DELAY_MS = 350;
const LONGEST_TEXT_IN_ADDRESS = 200_000;

/** A sample, a draft, or a link's scenario that has not been edited. */
type Paper = Sample | Draft | { name: string; text: string };

/** Kept with the address in the tab's history. It is up to date even when the address is not yet. */
interface Bookmark {
  draft?: number;
  step?: number;
}

export interface DeskHost {
  workerScript: string;
  samples: Sample[];
  notify(words: string, isBad?: boolean): void;
  openFile(file: File): void;
}

export class Desk {
  readonly element: HTMLElement;
  readonly view: ScenarioView;
  readonly #host: DeskHost;
  readonly #shelf = new Shelf(() => localStorage);
  /** For short jobs that a run must not displace. */
  readonly #errands: Engine;
  readonly #menu = kit.html("select", { "aria-label": "Scenario to open" }) as HTMLSelectElement;
  readonly #discard = kit.button("Delete", () => this.#deleteDraft());
  #paper: Paper;
  #listed: Paper[] = [];
  #addressTimer: ReturnType<typeof setTimeout> | undefined;
  /** The fragment as it was last read or written. Any other is a link that the user is opening. */
  #fragment = location.hash;

  constructor(host: DeskHost) {
    this.#host = host;
    this.#paper = host.samples[0];
    this.#errands = new Engine(host.workerScript);
    this.view = new ScenarioView(host.workerScript, {
      edited: (text) => this.#keep(text),
      stepped: () => this.#updateAddress(),
    });
    this.#errands.ask("vocabulary", null).then((words) => this.view.editor.vocabulary = words);
    this.#menu.addEventListener("change", () => this.#open(this.#fresh(this.#listed[Number(this.#menu.value)])));
    addEventListener("storage", () => this.#list());
    addEventListener("beforeunload", (event) => this.#shelf.unstored.length > 0 && event.preventDefault());
    const buttons = kit.html(
      "div.actions",
      {},
      kit.button("New", () => this.#startBlank()),
      openButton("Open…", host.openFile),
      kit.button("Save", () => download(this.#paper.name, this.#paper.text, "application/octet-stream")),
      kit.button("Save report", () => this.#saveReport()),
      kit.button("Copy link", () => this.#copyLink()),
    );
    const toolbar = kit.html("div.toolbar", {}, kit.html("div.picker", {}, this.#menu, this.#discard), buttons);
    this.element = kit.html("div.desk", {}, toolbar, this.view.element);
  }

  /** Opens what the address stands for, or else the latest work. */
  async followAddress(): Promise<void> {
    clearTimeout(this.#addressTimer);
    const fragment = this.#fragment = location.hash;
    const { draft: id, step }: Bookmark = history.state ?? {};
    const draft = id === undefined ? undefined : this.#shelf.get(id);
    if (draft) return this.#open(draft, step);
    const link = await decodeLink(fragment).catch((error) => this.#explain(error));
    if (fragment !== location.hash) return;
    if (!link) return this.#open(this.#shelf.last ?? this.#host.samples[0]);
    const known = [...this.#host.samples, ...this.#shelf.drafts].find(({ text }) => text === link.text);
    this.#open(known ?? { name: link.name.slice(0, 80), text: link.text }, step ?? link.step);
  }

  /** Takes a scenario from a file or a log. */
  adopt(name: string, text: string): void {
    this.#open(this.#shelf.drafts.find((draft) => draft.text === text) ?? this.#shelf.add(name, text));
    this.#warnIfUnstored();
  }

  #startBlank(): void {
    this.#open({ name: "untitled.mem", text: "" });
    this.view.editor.focus();
  }

  #open(paper: Paper, step?: number): void {
    this.#paper = paper;
    this.view.load(paper.name, paper.text, step);
    this.#list();
    this.#updateAddress();
  }

  /** Another tab may have changed a draft since it was listed. */
  #fresh(paper: Paper): Paper {
    return "id" in paper ? this.#shelf.get(paper.id) ?? paper : paper;
  }

  #keep(text: string): void {
    const old = this.#paper;
    const draft = this.#paper = "id" in old ? this.#shelf.update(old, text) : this.#shelf.add(old.name, text);
    this.view.name = draft.name;
    if (!("id" in old) || old.id !== draft.id) this.#list();
    this.#warnIfUnstored();
    this.#updateAddress();
  }

  #warnIfUnstored(): void {
    const draft = this.#shelf.unstored.find((draft) => draft === this.#paper);
    if (draft) {
      this.#host.notify(`This browser will not store ${draft.name}. To keep your changes, save it as a file.`, true);
    }
  }

  #deleteDraft(): void {
    const paper = this.#paper;
    if (!("id" in paper) || !confirm(`Delete ${paper.name} from this browser?`)) return;
    this.#shelf.remove(paper);
    this.#open(this.#shelf.drafts[0] ?? this.#host.samples[0]);
    this.#menu.focus();
  }

  #list(): void {
    const current = this.#paper;
    const drafts = this.#shelf.drafts.map((draft) => "id" in current && draft.id === current.id ? current : draft);
    const stored: Paper[] = [...drafts, ...this.#host.samples];
    this.#listed = stored.includes(current) ? stored : [current, ...stored];
    const groups = new Map<string, HTMLElement>();
    this.#listed.forEach((paper, value) => {
      const label = "group" in paper ? paper.group : "id" in paper ? "Your work" : "Not yet edited";
      if (!groups.has(label)) groups.set(label, kit.html("optgroup", { label }));
      groups.get(label)!.append(kit.html("option", { value }, "title" in paper ? paper.title : paper.name));
    });
    this.#menu.replaceChildren(...groups.values());
    this.#menu.value = String(this.#listed.indexOf(current));
    this.#discard.hidden = !("id" in current);
  }

  #link(): Promise<string> {
    return encodeLink({ name: this.#paper.name, text: this.#paper.text, step: this.view.step });
  }

  #updateAddress(): void {
    this.#writeAddress(this.#fragment);
    clearTimeout(this.#addressTimer);
    const timer = this.#addressTimer = setTimeout(async () => {
      const fragment = this.#paper.text.length <= LONGEST_TEXT_IN_ADDRESS ? await this.#link() : "";
      if (timer === this.#addressTimer) this.#writeAddress(fragment);
    }, ADDRESS_DELAY_MS);
  }

  #writeAddress(fragment: string): void {
    const bookmark: Bookmark = { draft: "id" in this.#paper ? this.#paper.id : undefined, step: this.view.step };
    if (location.hash !== this.#fragment) return;
    if (fragment === this.#fragment && JSON.stringify(bookmark) === JSON.stringify(history.state)) return;
    try {
      history.replaceState(bookmark, "", fragment || location.href.split("#")[0]);
      this.#fragment = location.hash;
    } catch {
      // A sandboxed frame refuses, and so does Safari during a long drag. The work is on the shelf all the same.
    }
  }

  async #copyLink(): Promise<void> {
    const fragment = await this.#link().catch((error) => this.#explain(error));
    if (!fragment) return;
    this.#writeAddress(fragment);
    const address = location.href.split("#")[0] + fragment;
    const isLocal = location.protocol === "file:" || ["localhost", "127.0.0.1"].includes(location.hostname);
    const reach = isLocal ? " It opens on this computer; for others, put the page on a web host." : "";
    try {
      await navigator.clipboard.writeText(address);
      this.#host.notify(`Copied a link that holds this scenario and step.${reach}`);
    } catch {
      this.#host.notify(`The browser would not copy the link, but it is in the address bar.${reach}`);
    }
  }

  async #saveReport(): Promise<void> {
    const report = await this.view.report();
    if (!report) {
      return this.#host.notify("There is no report of this text yet: it has a mistake, or has not finished.", true);
    }
    const page = await this.#errands.ask("reportPage", report);
    if (page) download(report.title.replace(/(?:\.mem)?$/, ".html"), page, "text/html");
  }

  #explain(error: unknown): undefined {
    if (!(error instanceof LinkError)) throw error;
    this.#host.notify(error.message, true);
  }
}
