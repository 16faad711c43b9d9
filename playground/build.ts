// Puts the playground together as one page.
import { toJson } from "../report/html.ts";
import { STYLES } from "../report/page/styles.ts";
import { sha256 } from "../report/sha256.ts";
import { readMenu, type Sample } from "./menu.ts";
import type { Sources } from "./sources.ts";
import { PLAYGROUND_STYLES } from "./styles.ts";

/** What the page's script is given. */
export interface PageData {
  samples: Sample[];
  sampleLog: string;
  /** The worker's script. */
  worker: string;
}

const EDITOR_NOTICE = "The editor is CodeMirror, Copyright (C) 2016-2024 by Marijn Haverbeke and others.";

export async function buildPage(sources: Sources): Promise<string> {
  const [bundled, worker, samples, sampleLog, licence] = await Promise.all([
    sources.bundle("playground/page/main.ts"),
    sources.bundle("playground/worker/main.ts"),
    readMenu(sources),
    sources.read("playground/sample.log"),
    sources.read("LICENSE"),
  ]);
  const data: PageData = { samples, sampleLog, worker };
  // Either would keep the browser from finding the script's end. They can only be within strings and patterns.
  const script = bundled.replace(/<(?=!--|\/script)/gi, "\\x3c");
  // The browser itself holds the page to its word that nothing leaves it.
  const policy =
    `default-src 'none'; style-src 'unsafe-inline'; img-src data:; script-src 'sha256-${sha256(script)}'; ` +
    "worker-src blob:; form-action 'none'; base-uri 'none'";
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<!--
${EDITOR_NOTICE} It and brkmap are under this licence:

${licence}-->
<meta http-equiv="Content-Security-Policy" content="${policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>brkmap playground</title>
<link rel="icon" href="data:,">
<style>${STYLES}${PLAYGROUND_STYLES}</style>
</head>
<body>
<noscript>The playground runs in your browser. Allow JavaScript to use it.</noscript>
<script id="data" type="application/json">${toJson(data)}</script>
<script>${script}</script>
</body>
</html>
`;
}
