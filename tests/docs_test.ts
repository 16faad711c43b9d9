// Every `ts` and `mem` snippet in the README, the docs and the source's doc comments runs as it is printed, and no link
// is broken.
import { assert, assertEquals, assertMatch } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { existsSync, readdirSync } from "node:fs";
import { describeDifference } from "../cli/difference.ts";
import { runScenario } from "../mod.ts";

const root = new URL("..", import.meta.url);
const read = (file) => Deno.readTextFileSync(new URL(file, root));

function filesIn(folder, extension) {
  const names = readdirSync(new URL(folder, root), { recursive: true });
  return names.filter((name) => name.endsWith(extension)).map((name) => `${folder}/${name}`).sort();
}

const PAGES = ["README.md", ...filesIn("docs", ".md")];
const SOURCES = [
  "mod.ts",
  ..."kernel libc scenario report oom_log trace fit snapshot".split(" ").flatMap((folder) => filesIn(folder, ".ts")),
];

/** A fence may be indented, or within a doc comment. */
function snippetsIn(file) {
  const text = read(file);
  return [...text.matchAll(/^([ *]*)```(\w*)\n(.*?)^\1```$/gms)].map((match) => ({
    place: `${file}:${text.slice(0, match.index).split("\n").length}`,
    language: match[2],
    code: match[3].split("\n").map((line) => line.slice(match[1].length)).join("\n"),
  }));
}

async function runTypeScript(code, file) {
  assertMatch(code, /^\s*assert[.A-Z(]/m, "a snippet must assert what it shows");
  const url = new URL(file, root);
  const resolve = (name) => name.startsWith(".") ? new URL(name, url) : import.meta.resolve(name);
  let program = code.replace(/\bfrom "(.+?)"/g, (_, name) => `from "${resolve(name)}"`);
  // As in `deno test --doc`, a doc comment that imports nothing of ours has its own module's exports.
  if (file.endsWith(".ts") && !/from "(\.|brkmap)/.test(code)) {
    program = `import { ${Object.keys(await import(url.href))} } from "${url}";\n${program}`;
  }
  await import(`data:application/typescript,${encodeURIComponent(program)}`);
}

function runTranscript(code, place) {
  const { transcript, differences, checked } = runScenario(code);
  assert(checked > 0, "a scenario must show a result");
  assertEquals(differences.flatMap((difference) => describeDifference(place, difference)), []);
  // A scenario's own explanations are ignored when it runs, but a reader believes them.
  const reasons = (text) => text.split("\n").map((line) => line.trim()).filter((line) => line.startsWith("# why:"));
  const actual = reasons(transcript);
  for (const shown of reasons(code)) assert(actual.includes(shown), `${shown}\nis not among:\n${actual.join("\n")}`);
}

describe("snippets", () => {
  it("are found in pages and in doc comments", () => {
    assertEquals(
      new Set(snippetsIn("README.md").map(({ language }) => language)),
      new Set(["console", "sh", "mem", "ts"]),
    );
    assertEquals(snippetsIn("mod.ts").map(({ language }) => language), ["ts"]);
  });

  for (const file of [...PAGES, ...SOURCES]) {
    for (const { place, language, code } of snippetsIn(file)) {
      if (language === "ts") it(place, () => runTypeScript(code, file));
      if (language === "mem") it(place, () => runTranscript(code, place));
    }
  }
});

describe("links", () => {
  const anchorsIn = (text) =>
    [...text.replace(/^```[^]*?^```/gm, "").matchAll(/^#+ (.*)/gm)]
      .map(([, title]) => title.toLowerCase().replace(/[^-\w ]/g, "").replaceAll(" ", "-"));

  function leadsSomewhere(url) {
    if (!existsSync(url)) return false;
    return url.hash === "" || anchorsIn(Deno.readTextFileSync(url)).includes(url.hash.slice(1));
  }

  for (const page of PAGES) {
    it(`in ${page} lead somewhere`, () => {
      const targets = [...read(page).matchAll(/\]\((?!https?:)([^)\s]+)\)/g)].map(([, target]) => target);
      assertEquals(targets.filter((target) => !leadsSomewhere(new URL(target, new URL(page, root)))), []);
    });
  }

  it("in the README lead to every page", () => {
    assertEquals(PAGES.slice(1).filter((page) => !read("README.md").includes(`(${page})`)), []);
  });
});
