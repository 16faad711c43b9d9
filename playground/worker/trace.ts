// Replays a trace under the settings of the page's form.
import { LIBC_NAMES } from "../../libc/mod.ts";
import type { PlotData } from "../../report/data.ts";
import { Kit } from "../../report/page/kit.ts";
import { plotData } from "../../report/plot.ts";
import { readInteger } from "../../scenario/run/variables.ts";
import { type Conditions, describeReplay, describeTuning, plotReplay, type ReplayOptions } from "../../trace/mod.ts";
import { replayTrace, tuneTrace } from "../../trace/mod.ts";

/** Only a worker has this. */
declare const FileReaderSync: new () => { readAsArrayBuffer(blob: Blob): ArrayBuffer };

const PIECE = 1 << 20;
const VARIABLES = ["MALLOC_ARENA_MAX", "MALLOC_MMAP_THRESHOLD_", "MALLOC_TRIM_THRESHOLD_", "MALLOC_TOP_PAD_"];

/** A field of the form. Left empty, it is as traced. */
export interface Setting {
  /** An option of `replayTrace`, or one of malloc's variables. */
  key: string;
  label: string;
  traced: string;
  /** Without these, it takes a number or a size. */
  choices?: string[];
}

export interface Replayed {
  plot: PlotData;
  settings: Setting[];
}

interface Input {
  file: File;
  /** What the fields hold, by key. */
  values: Record<string, string>;
}

export function replay({ file, values }: Input, progress: (words: string) => void): Replayed {
  const onProgress = (bytesRead: number): void => progress(`${Math.floor(100 * bytesRead / file.size)}%`);
  const result = replayTrace(pieces(file), { ...optionsOf(values), onProgress });
  const plot = plotData({ ...plotReplay(result), title: file.name, text: describeReplay(result).join("\n") });
  return { plot, settings: settingsOf(result.traced) };
}

/** What `brkmap tune` prints. */
export function tune(file: File): string {
  return describeTuning(tuneTrace(() => pieces(file))).join("\n");
}

function* pieces(file: File): Generator<Uint8Array> {
  const reader = new FileReaderSync();
  for (let at = 0; at < file.size; at += PIECE) {
    yield new Uint8Array(reader.readAsArrayBuffer(file.slice(at, at + PIECE)));
  }
}

function settingsOf(traced: Conditions): Setting[] {
  const size = (bytes: number | null): string => bytes ? new Kit().size(bytes) : "none";
  return [
    { key: "memoryMax", label: "Container's limit", traced: "none" },
    { key: "libc", label: "C library", traced: traced.libc, choices: [...LIBC_NAMES] },
    ...VARIABLES.map((key) => ({ key, label: key, traced: traced.env[key] ?? "unset" })),
    { key: "ram", label: "RAM", traced: size(traced.ram) },
    { key: "swap", label: "Swap", traced: traced.swap > 0 ? `${size(traced.swap)}; none under a limit` : "none" },
    { key: "cpus", label: "Processors", traced: String(traced.cpus) },
    { key: "overcommit", label: "Overcommit mode", traced: String(traced.overcommit), choices: ["0", "1", "2"] },
    { key: "thp", label: "Huge pages", traced: traced.thp, choices: ["never", "madvise", "always"] },
    { key: "rlimitAs", label: "RLIMIT_AS", traced: size(traced.rlimitAs) },
    { key: "rlimitData", label: "RLIMIT_DATA", traced: size(traced.rlimitData) },
  ];
}

function optionsOf(values: Record<string, string>): ReplayOptions {
  const options: Record<string, unknown> = {};
  const env: Record<string, string> = {};
  for (const [key, text] of Object.entries(values)) {
    if (text.trim() === "") continue;
    if (VARIABLES.includes(key)) env[key] = String(readInteger(text, key)); // glibc would misread a unit
    else options[key] = key === "libc" || key === "thp" ? text : Number(readInteger(text, key));
  }
  const [variable] = Object.keys(env);
  if (variable && values.libc && !values.libc.startsWith("glibc")) {
    throw new RangeError(`${variable} is glibc's, and ${values.libc} does not read it`);
  }
  return { ...options, ...variable && { env } };
}
