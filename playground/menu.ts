// The scenarios that the page offers: its own opening one, the examples, and those of the guided tour.
import type { Sources } from "./sources.ts";

export interface Sample {
  group: "Examples" | "Guided tour";
  title: string;
  /** For a file that it is saved to. */
  name: string;
  text: string;
}

/** In the menu's order. A folder cannot be listed by URL; where it can, further examples follow under their names. */
export const EXAMPLES: Record<string, string> = {
  "overcommit": "malloc succeeds, and memset is killed",
  "overcommit-modes": "The three overcommit modes",
  "strict-overcommit": "malloc fails with memory free",
  "fork-fails": "A fork that is refused",
  "innocent-victim": "An innocent victim",
  "sidecar": "A Kubernetes sidecar dies first",
  "page-cache": "A container that only looks full",
  "empty-dir": "A container filled by files in memory",
  "huge-pages": "Huge pages bloat a sparse heap",
  "slow-leak": "A slow leak",
  "heap-bins": "Where free puts a chunk",
  "resident-after-free": "Freed, but still resident",
  "thread-arenas": "Threads and their arenas",
  "max-map-count": "Out of mappings",
};

const WIDTH = 64;

/** The first is the one that the page opens on. */
export async function readMenu({ read, list }: Sources): Promise<Sample[]> {
  const example = async (path: string, name: string, title: string): Promise<Sample> => (
    { group: "Examples", title, name: `${name}.mem`, text: narrowed(withoutResults(await read(path))) }
  );
  const found = list("examples").filter((file) => file.endsWith(".mem")).map((file) => file.slice(0, -4)).sort();
  const names = [...new Set([...Object.keys(EXAMPLES), ...found])];
  const examples = await Promise.all([
    example("playground/opening.mem", "who-dies", "Who dies: the database or the job?"),
    ...names.map((name) => example(`examples/${name}.mem`, name, EXAMPLES[name] ?? name)),
  ]);
  return [...examples, ...tourSamples(await read("docs/tour.md"))];
}

/** The page writes results beside their lines, where stored ones would only go stale with the first edit. */
function withoutResults(text: string): string {
  const lines = text.split("\n").filter((line) => !/^\s*(?:\||# why:)/.test(line));
  return lines.map((line) => line.replace(/^([^#]*?) => .*?(?= {2}#|$)/, "$1")).join("\n");
}

/** Comments that were written for a wider window are wrapped afresh. */
function narrowed(text: string): string {
  return text.replace(/^(?:# .*\n)+/gm, (comment) => {
    const isWide = comment.split("\n").some(({ length }) => length > WIDTH + 3);
    return isWide ? wrapped(comment.replace(/^# /gm, "")) : comment;
  });
}

/** A section's prose becomes the comments around its scenario, less the sentences that point to other files. */
function tourSamples(markdown: string): Sample[] {
  return markdown.split(/^## /m).slice(1).flatMap((section, i) => {
    const [, title, before, scenario, after] = /^(.*)\n([^]*?)^```mem\n([^]*?)^```([^]*)/m.exec(section) ?? [];
    if (title === undefined) return [];
    const text = [asComments(before), withoutResults(scenario), asComments(after)].filter(Boolean).join("\n");
    return [{ group: "Guided tour", title, name: `tour-${i + 1}.mem`, text }];
  });
}

function asComments(prose: string): string {
  const sentences = prose.replace(/^```[^]*?^```/gm, "").trim().split(/(?<=\.)\s+/).filter((text) =>
    !text.includes("](")
  );
  return wrapped(sentences.join(" ").replaceAll("`", "").replace(/\b_([a-z\s-]+)_\b/g, "$1"));
}

function wrapped(prose: string): string {
  const lines = prose.trim().replace(/\s+/g, " ").match(new RegExp(`\\S.{0,${WIDTH}}(?= |$)|\\S+`, "g")) ?? [];
  return lines.map((line) => `# ${line}\n`).join("");
}
