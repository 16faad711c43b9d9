// One page that holds its own data, styles and script.
import type { PlotData, ReportData, TimelineData } from "./data.ts";
import { PARTS } from "./page/parts.ts";
import { PlotPage } from "./page/plot_page.ts";
import { ReportPage } from "./page/report_page.ts";
import { STYLES } from "./page/styles.ts";
import { sha256 } from "./sha256.ts";

/** JSON that cannot end the script element that holds it. */
export function toJson(value: unknown): string {
  return JSON.stringify(value).replaceAll("<", "\\u003c");
}

export function reportHtml(data: ReportData): string {
  return pageHtml(data, `new (${ReportPage})(data, parts);`);
}

export function plotHtml(data: PlotData): string {
  return pageHtml(data, `new (${PlotPage})(data, parts).occupyWindow();`);
}

function pageHtml(data: TimelineData, start: string): string {
  const source = `
const data = JSON.parse(document.getElementById("data").textContent);
const parts = {\n${Object.entries(PARTS).map(([name, part]) => `${name}: ${part}`).join(",\n")}\n};
${start}
`;
  const script = source.replaceAll("\r\n", "\n"); // as the browser will, before it checks the hash
  const policy = `default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-${sha256(script)}'`;
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="${policy}">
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
