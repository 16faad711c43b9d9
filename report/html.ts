// One page that holds its own data, styles and script.
import { toJson } from "./assemble/assemble.ts";
import type { ReportData } from "./data.ts";
import { ChartPanel } from "./page/chart_panel.ts";
import { HeapPanel } from "./page/heap_panel.ts";
import { Kit } from "./page/kit.ts";
import { Page } from "./page/page.ts";
import { ProcessPanel } from "./page/process_panel.ts";
import { StepPanel } from "./page/step_panel.ts";
import { STYLES } from "./page/styles.ts";
import { Timeline } from "./page/timeline.ts";
import { TranscriptPanel } from "./page/transcript_panel.ts";
import { sha256 } from "./sha256.ts";

/**
 * The page's script is the source text of these classes. So that it survives any compiler, a class may use nothing
 * from outside itself but the browser and what it is handed, and has no `#private` members.
 */
const PARTS = { ChartPanel, HeapPanel, Kit, ProcessPanel, StepPanel, Timeline, TranscriptPanel };

export type Parts = typeof PARTS;

export function renderHtml(data: ReportData): string {
  const parts = Object.entries(PARTS).map(([name, part]) => `${name}: ${part}`).join(",\n");
  const source = `\nnew (${Page})(JSON.parse(document.getElementById("data").textContent), {\n${parts}\n});\n`;
  const script = source.replaceAll("\r\n", "\n"); // as the browser will, before it checks the hash
  const hash = sha256(script);
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-${hash}'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${data.title.replace(/[&<>]/g, (character) => `&#${character.charCodeAt(0)};`)} · brkmap</title>
<style>${STYLES}</style>
</head>
<body>
<noscript>This report is drawn by its script. Allow JavaScript to see it.</noscript>
<script id="data" type="application/json">${toJson(data)}</script>
<script>${script}</script>
</body>
</html>
`;
}
