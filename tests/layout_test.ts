// The layout that docs/architecture.md describes.
import { assert, assertEquals } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { readdirSync } from "node:fs";
import { dirname, join } from "node:path/posix";

const root = new URL("..", import.meta.url);

/** From the top down. A file may import from its own folder and from lower rows, but not from the rest of its row. */
const LAYERS = [
  ["cli"],
  ["playground"],
  ["fit", "snapshot"],
  ["trace"],
  ["report", "oom_log"],
  ["mod.ts"],
  ["scenario"],
  ["libc"],
  ["kernel"],
];

/** The same within a folder, where "." is the files that lie directly in it. */
const INNER_LAYERS = {
  kernel: [["."], ["proc"], ["syscalls"], ["mmu"], ["fault"], ["reclaim"], ["tasks"], ["mm"], ["fs"], ["phys"], [
    "base",
  ]],
  scenario: [["."], ["model"], ["run"], ["explain"], ["parse"], ["syntax"], ["text"]],
};

const SOURCES = LAYERS.flat().flatMap((top) =>
  top.endsWith(".ts") ? [top] : readdirSync(new URL(top, root), { recursive: true })
    .map((name) => `${top}/${name.replaceAll("\\", "/")}`).filter((name) => name.endsWith(".ts"))
);

function importsOf(from) {
  const text = Deno.readTextFileSync(new URL(from, root)).replace(/\/\*\*[^]*?\*\//g, "");
  const statements = /^(?:import|export) (type )?(?:[^;"=(]*from )?"(.+?)"|\bimport\("(.+?)"\)/gm;
  return [...text.matchAll(statements)].map(([, type, fixed, lazy]) => {
    const name = fixed ?? lazy;
    return { from, to: name.startsWith(".") ? join(dirname(from), name) : name, isValue: !type && !lazy };
  });
}

const IMPORTS = SOURCES.flatMap(importsOf);
const OWN_IMPORTS = IMPORTS.filter(({ to }) => SOURCES.includes(to));
const shown = (imports) => imports.map(({ from, to }) => `${from} -> ${to}`);
const topOf = (file) => file.split("/")[0];

function pointsDown(layers, from, to) {
  const rank = (name) => {
    const index = layers.findIndex((row) => row.includes(name));
    assert(index >= 0, `${name} has no place among the layers`);
    return index;
  };
  return from === to || rank(from) < rank(to);
}

/** One cycle in a graph, as the files on it; or none. */
function cycleIn(imports) {
  const targets = Map.groupBy(imports, ({ from }) => from);
  const cleared = new Set();
  const search = (file, path) => {
    if (path.includes(file)) return [...path.slice(path.indexOf(file)), file];
    if (cleared.has(file)) return null;
    for (const { to } of targets.get(file) ?? []) {
      const cycle = search(to, [...path, file]);
      if (cycle) return cycle;
    }
    cleared.add(file);
    return null;
  };
  return [...targets.keys()].map((file) => search(file, [])).find(Boolean) ?? [];
}

describe("imports", () => {
  it("are found, of values and of types", () => {
    assert(shown(OWN_IMPORTS.filter(({ isValue }) => isValue)).includes("mod.ts -> kernel/mod.ts"));
    assert(OWN_IMPORTS.some(({ isValue }) => !isValue));
    assertEquals(cycleIn([{ from: "a", to: "b" }, { from: "b", to: "a" }]), ["a", "b", "a"]);
  });

  it("point only downward between the folders", () => {
    assertEquals(shown(OWN_IMPORTS.filter(({ from, to }) => !pointsDown(LAYERS, topOf(from), topOf(to)))), []);
  });

  for (const [top, layers] of Object.entries(INNER_LAYERS)) {
    it(`point only downward within ${top}/`, () => {
      const partOf = (file) => file.split("/").length > 2 ? file.split("/")[1] : ".";
      const inner = OWN_IMPORTS.filter(({ from, to }) => topOf(from) === top && topOf(to) === top);
      assertEquals(shown(inner.filter(({ from, to }) => !pointsDown(layers, partOf(from), partOf(to)))), []);
    });
  }

  it("make no cycle of values", () => {
    assertEquals(cycleIn(OWN_IMPORTS.filter(({ isValue }) => isValue)), []);
  });

  it("reach below the kernel's public face only from libc's accelerators", () => {
    const isFace = (file) => file === "kernel/mod.ts" || file.startsWith("kernel/base/");
    const deep = OWN_IMPORTS.filter(({ from, to }) =>
      topOf(to) === "kernel" && topOf(from) !== "kernel" && !isFace(to)
    );
    assertEquals(shown(deep.filter(({ from }) => !/^libc\/.*fast\//.test(from))), []);
  });

  it("name no package, and Node's modules only in cli/", () => {
    const isAllowed = ({ from, to }) =>
      to.startsWith("node:")
        ? topOf(from) === "cli"
        : SOURCES.includes(to) || (topOf(from) === "playground" && /^@(codemirror|lezer)\//.test(to));
    assertEquals(shown(IMPORTS.filter((each) => !isAllowed(each))), []);
  });
});

describe("folders", () => {
  it("hold fewer than 20 files of source each", () => {
    const crowded = [...Map.groupBy(SOURCES, dirname)].filter(([, files]) => files.length >= 20);
    assertEquals(crowded.map(([folder, files]) => `${folder}: ${files.length}`), []);
  });
});
