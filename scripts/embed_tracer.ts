// Copies the tracer's C into a module, which ships wherever the code does. Run it after changing trace/tracer/.

const FOLDER = new URL("../trace/tracer/", import.meta.url);
export const MODULE: URL = new URL("../cli/tracing/tracer_source.ts", import.meta.url);

export function embeddedTracer(): string {
  const read = (name: string): string => Deno.readTextFileSync(new URL(name, FOLDER));
  const source = read("tracer.c").replace(/^#include "(.*)"\n/gm, (_, name) => `// ---- ${name}\n${read(name)}\n`);
  return `// deno-fmt-ignore-file
// Made from trace/tracer/ by scripts/embed_tracer.ts. Do not edit.
export const TRACER_SOURCE: string = \`${source.trimEnd().replace(/[\\`]|\$\{/g, "\\$&")}\n\`;\n`;
}

if (import.meta.main) Deno.writeTextFileSync(MODULE, embeddedTracer());
