// The playground: a tab for scenarios, one for kernel logs and one for traces.
import { isTrace } from "../../trace/format/chunks.ts";
import type { PageData } from "../build.ts";
import { Desk } from "./desk.ts";
import { acceptDrops, FileError, readText } from "./files.ts";
import { kit } from "./kit.ts";
import { LogView } from "./log_view.ts";
import { TraceView } from "./trace_view.ts";

const NOTICE_MS = 8000;
/** A line that only a kernel writes, outside a scenario's comments and output. */
const KERNEL_LINE =
  /^(?![ \t]*[#|]).*(?:invoked oom-killer|[Oo]ut of memory: Kill|oom-kill:constraint|Killed process \d)/m;

const { samples, sampleLog, worker }: PageData = JSON.parse(document.getElementById("data")!.textContent!);
const workerScript = URL.createObjectURL(new Blob([worker], { type: "text/javascript" }));
const notice = kit.html("p.notice", { role: "alert" });
const main = kit.html("main");
let noticeTimer: ReturnType<typeof setTimeout> | undefined;

const desk = new Desk({ workerScript, samples, notify, openFile });
const logs = new LogView({ workerScript, sampleLog, openFile: (file) => openFile(file, true), openScenario });
const traces = new TraceView(workerScript, openTrace);
const tabs = [
  { label: "Scenario", element: desk.element, view: desk.view },
  { label: "Kernel log", element: logs.element, view: undefined },
  { label: "Trace", element: traces.element, view: traces },
].map((tab) => ({ ...tab, button: kit.button(tab.label, () => show(tab.element)) }));

/** Only one tab is in the document at a time, since charts refer to their patterns by id. */
function show(element: HTMLElement): void {
  if (!element.isConnected) main.replaceChildren(element);
  for (const tab of tabs) tab.button.setAttribute("aria-pressed", String(tab.element === element));
  shownView()?.redraw();
}

function shownView(): typeof tabs[number]["view"] {
  return tabs.find(({ element }) => element.isConnected)?.view;
}

function notify(words: string, isBad = false): void {
  notice.textContent = words;
  notice.classList.toggle("bad", isBad);
  clearTimeout(noticeTimer);
  noticeTimer = setTimeout(() => notice.textContent = "", NOTICE_MS);
}

function openScenario(name: string, text: string): void {
  show(desk.element);
  desk.adopt(name, text);
  desk.view.editor.focus();
}

function openLog(log: string): void {
  show(logs.element);
  logs.load(log);
}

function openTrace(file: File): void {
  show(traces.element);
  traces.load(file);
}

/** A file goes to the tab that its contents belong in. */
async function openFile(file: File, expectsLog = logs.element.isConnected): Promise<void> {
  try {
    if (isTrace(new Uint8Array(await file.slice(0, 16).arrayBuffer()))) return openTrace(file);
    const text = await readText(file);
    const isLog = !file.name.endsWith(".mem") && (expectsLog || file.name.endsWith(".log") || KERNEL_LINE.test(text));
    if (isLog) openLog(text);
    else openScenario(file.name, text);
  } catch (error) {
    notify(error instanceof FileError ? error.message : `Cannot read ${file.name}: ${(error as Error).message}`, true);
  }
}

/** A log that is pasted anywhere is explained, and so does not land in the middle of a scenario. */
function divertLog(event: ClipboardEvent): void {
  const text = event.clipboardData?.getData("text/plain") ?? "";
  if (event.target instanceof HTMLTextAreaElement || !text.trim().includes("\n") || !KERNEL_LINE.test(text)) return;
  event.preventDefault();
  event.stopPropagation();
  openLog(text);
}

function followAddress(): void {
  show(desk.element);
  desk.followAddress();
}

document.body.classList.add("playground");
document.body.append(
  kit.html(
    "header",
    {},
    kit.html("h1", {}, "brkmap"),
    kit.html("div.tabs", { role: "group", "aria-label": "What to look at" }, ...tabs.map(({ button }) => button)),
    kit.html("p.dim", {}, "Linux's memory, modelled. Nothing leaves your browser."),
  ),
  main,
  notice,
);
acceptDrops(openFile);
addEventListener("paste", divertLog, { capture: true });
addEventListener("keydown", (event) => shownView()?.stage?.press(event));
addEventListener("resize", () => shownView()?.redraw());
addEventListener("hashchange", followAddress);
followAddress();
