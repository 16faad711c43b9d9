// The page's styles. A fill is a class that sets --fill and perhaps --texture, for swatches, bars, tiles and areas.

const COLOURS = `
:root {
  color-scheme: light dark;
  --page: #f4f5f7; --paper: #fff; --ink: #1b1f24; --dim: #57606a; --rule: #d5d9df; --hatch: #0000004d;
  --good: #0b6b3a; --bad: #b81d1d; --warn: #8f5400; --accent: #0b5cc4; --chosen: #e3eefc;
  --blue: #8fbff0; --orange: #f5bd6b; --green: #86d3b0; --pink: #eba9cd; --yellow: #ece27e; --violet: #bfb0ee;
  --brown: #cfa58a; --teal: #8fdbe3; --grey: #c9ced6; --slate: #7b8594; --solid: #2268c4; --shade: #8b95a3;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #101317; --paper: #1a1e24; --ink: #e8ebef; --dim: #a3adb9; --rule: #39414b; --hatch: #ffffff59;
    --good: #6fd69c; --bad: #ff8f87; --warn: #f0b955; --accent: #7db7ff; --chosen: #1f3350;
    --blue: #2b5f9b; --orange: #8d5a14; --green: #1d6b4c; --pink: #8a3b66; --yellow: #69611a; --violet: #5a489c;
    --brown: #75503a; --teal: #17666f; --grey: #444c57; --slate: #8b95a3; --solid: #6aaeff; --shade: #66707e;
  }
}`;

const FILLS = `
.series0, .in-use { --fill: var(--blue); }
.series1, .fastbin { --fill: var(--orange); }
.series2, .tcache { --fill: var(--green); }
.series3, .smallbin { --fill: var(--pink); }
.series4, .unsorted, .free { --fill: var(--yellow); }
.series5, .largebin, .gauge { --fill: var(--violet); }
.mmapped { --fill: var(--teal); }
.outside, .fence { --fill: var(--grey); }
.overhead { --fill: var(--shade); }
.others { --fill: var(--slate); }
.shmem { --fill: var(--brown); }
.cache { --fill: var(--teal); }
.line0 { --stroke: var(--bad); }
.line1 { --stroke: var(--good); }
.line2 { --stroke: var(--ink); }
.top, .mixed, .reserved, .swatch.changed { --fill: var(--paper); }
.resident { --fill: var(--solid); }
.committed { --fill: var(--orange); }
.swapped { --fill: var(--violet); }
.series1, .committed { --texture: repeating-linear-gradient(135deg, var(--hatch) 0 1px, transparent 1px 5px); }
.series2, .swapped { --texture: radial-gradient(var(--hatch) 1px, transparent 1.5px) 0 0 / 5px 5px; }
.series3 { --texture: repeating-linear-gradient(45deg, var(--hatch) 0 1px, transparent 1px 5px); }
.series4 { --texture: repeating-linear-gradient(var(--hatch) 0 1px, transparent 1px 4px); }
.series5 {
  --texture: repeating-linear-gradient(var(--hatch) 0 1px, transparent 1px 4px),
    repeating-linear-gradient(90deg, var(--hatch) 0 1px, transparent 1px 4px);
}
.swatch, .bar i, .tile { background: var(--texture, none), var(--fill); print-color-adjust: exact; }
.swatch {
  display: inline-block; width: 14px; height: 12px; margin-right: 5px; border: 1px solid var(--slate);
  vertical-align: -1px;
}
.swatch.limit, .swatch.peak, .swatch.line { height: 5px; border: 0; border-top: 2px dashed var(--ink); vertical-align: 0; }
.swatch.peak { border-top: 2px solid var(--warn); }
.swatch.line { border-top: 2px solid var(--stroke); }
.legend { display: contents; list-style: none; font-size: .8rem; }
.legend b { font-weight: 600; font-variant-numeric: tabular-nums; }
figcaption b { display: inline-block; min-width: 5.1em; } /* so that the charts hold still as the figures change */
.remark { display: inline-block; min-width: 7.6em; color: var(--dim); }`;

const LAYOUT = `
* { box-sizing: border-box; }
[hidden] { display: none !important; }
html { font: 16px/1.35 system-ui, sans-serif; }
body {
  margin: 0 auto; padding: 0 12px 12px; max-width: 120rem; background: var(--page); color: var(--ink);
  overflow-wrap: anywhere;
}
h1, h2, h3, h4, p, figure { margin: 0; }
h1 { font-size: 1.2rem; }
h2 { font-size: .95rem; }
h3 { font-size: .85rem; }
small { font-size: .8rem; font-weight: 400; }
code, .lines, .text { font: .8rem/1.45 ui-monospace, Menlo, Consolas, "DejaVu Sans Mono", monospace; }
small, .dim, .note, .facts { color: var(--dim); }
.good { color: var(--good); }
.bad { color: var(--bad); font-weight: 600; }
:focus-visible { outline: 2px solid var(--accent); outline-offset: 1px; }
header, figcaption, .caption { display: flex; flex-wrap: wrap; align-items: baseline; gap: 0 14px; }
.facts span { display: inline-block; }
header { padding: 10px 2px; font-size: .875rem; }
main, .processes, .plot, .column { display: flex; flex-direction: column; gap: 10px; min-width: 0; }
.timeline, .transcript, .step, .text, details {
  padding: 10px 12px; border: 1px solid var(--rule); border-radius: 8px; background: var(--paper);
}
.side { display: contents; }
.lines { max-height: 50vh; }
.text { margin: 0; overflow-x: auto; }
@media (max-width: 59.99rem) {
  .report nav, .report .step { order: -1; }
  .report .step { height: 6.5rem; } /* fixed, so that the charts hold still under a finger */
  .report .step.explains { height: min(21rem, 42vh); }
}
nav { position: sticky; top: 0; z-index: 1; margin: -6px 0; padding: 6px 0; background: var(--page); }
figcaption { column-gap: 8px; }
figcaption h2 { margin-right: 6px; }
@media (min-width: 60rem) {
  .plot { display: grid; grid-template-columns: minmax(0, 1fr) fit-content(50%); align-items: start; }
  .report { display: grid; grid-template: auto 1fr / minmax(0, 5fr) minmax(0, 7fr); align-items: start; }
  .side { display: flex; flex-direction: column; gap: 10px; }
  .side { grid-area: 1 / 1 / 3; position: sticky; top: 8px; height: calc(100vh - 56px); }
  .transcript { flex: 1 1 0; min-height: 8rem; }
  .side .step { flex: 0 1 auto; min-height: 0; max-height: 55%; }
  .lines { height: 100%; max-height: none; }
}
@media (min-width: 110rem) { html { font-size: 19px; } }`;

const TIMELINE = `
.charts { cursor: pointer; user-select: none; touch-action: pan-y; overflow: hidden; }
.charts svg { display: block; font-size: 12px; }
figure + figure { margin-top: 4px; }
svg text { fill: var(--ink); }
svg path { fill: none; }
svg .tick { fill: var(--dim); }
.grid { stroke: var(--rule); }
.area { fill: var(--fill); }
.texture { stroke: var(--hatch); }
path.limit { stroke: var(--ink); stroke-width: 1.5; stroke-dasharray: 6 4; }
path.limit.soft { stroke: var(--warn); }
.swatch.soft { border-top-color: var(--warn); }
path.limit.idle { stroke: var(--slate); stroke-dasharray: 2 4; }
path.line { stroke: var(--stroke); stroke-width: 2; stroke-linejoin: round; }
.timeline > p { font-size: .8rem; }
path.peak { stroke: var(--warn); stroke-width: 2; }
.bracket { stroke: var(--slate); }
.cursor { stroke: var(--accent); stroke-width: 2; }
svg .pointer { fill: var(--accent); }
.name { font-weight: 600; stroke: var(--paper); stroke-width: 3; stroke-linejoin: round; paint-order: stroke; }
.kill { --mark: var(--bad); }
.refusal { --mark: var(--warn); }
.guide { stroke: var(--mark); stroke-dasharray: 2 3; }
.mark rect { fill: transparent; }
.mark path { stroke: var(--mark); stroke-width: 2.5; stroke-linecap: round; stroke-linejoin: round; }
.mark text { fill: var(--mark); font-weight: 600; }`;

const TRANSCRIPT = `
.transcript, .step { display: flex; flex-direction: column; gap: 6px; }
.lines { position: relative; overflow-y: auto; margin: 0 -8px; }
.row {
  min-height: 1.45em; padding: 0 4px 0 calc(var(--gutter) + 2ch); text-indent: -2ch;
  white-space: pre-wrap;
}
.row[data-line]::before {
  content: attr(data-line); position: absolute; left: 0; width: calc(var(--gutter) - 1ch); text-align: right;
  text-indent: 0; color: var(--dim);
}
.result { display: inline-block; text-indent: 0; }
.skipped { padding-left: var(--gutter); color: var(--dim); font-style: italic; }
.lines [role=option] { cursor: pointer; }
.lines [role=option]:hover { background: var(--page); }
.lines [role=option][aria-selected=true] { background: var(--chosen); box-shadow: inset 4px 0 var(--accent); }
.running { font-weight: 700; }
nav { display: flex; flex-wrap: wrap; gap: 6px; }
button {
  padding: 4px 10px; border: 1px solid var(--slate); border-radius: 6px; background: var(--paper); color: inherit;
  font: inherit; font-size: .85rem; cursor: pointer;
}
button:hover { background: var(--page); }
button[aria-pressed=true] { border-color: var(--accent); background: var(--chosen); font-weight: 600; }
.instants { display: flex; flex-wrap: wrap; align-items: center; gap: 6px; font-size: .85rem; }
.account { flex: 1 1 auto; min-height: 0; overflow-y: auto; font-size: .875rem; }
.why { margin-top: 6px; padding-left: 10px; border-left: 3px solid var(--warn); }
.account p { margin-top: 3px; }
.candidate { padding-left: 1em; }`;

const PROCESSES = `
summary { cursor: pointer; font-size: .85rem; }
.instant { font-style: italic; }
summary h2 { display: inline; margin-right: 4px; }
.processes > p { padding: 0 4px; }
.processes p, .caption > span { font-size: .8rem; }
.caption { margin: 8px 0 4px; }
.space { max-height: 28rem; overflow-y: auto; }
.region {
  display: grid; grid-template-columns: 7.2rem 9.5rem 2.2rem 3.9rem 1fr; gap: 8px; align-items: center;
  font-size: .8rem;
}
.region code { line-height: 1.3; }
.region > * { overflow: hidden; text-overflow: ellipsis; white-space: nowrap; }
.size { text-align: right; font-variant-numeric: tabular-nums; }
.bar { display: flex; min-width: 5px; height: 13px; border: 1px solid var(--slate); }
.gap {
  display: flex; align-items: center; gap: 8px; color: var(--dim); font-size: .72rem; line-height: 1.2;
  white-space: nowrap;
}
.gap::before, .gap::after { content: ""; flex: 1; height: 4px; border: dotted var(--slate); border-width: 1px 0; }
.heap, .arena { display: flex; flex-wrap: wrap; gap: 3px; }
.heap { gap: 4px 14px; }
.arena { position: relative; padding-top: 1.1rem; align-content: start; }
.arena h4 { position: absolute; top: 0; color: var(--dim); font-size: .75rem; font-weight: 400; white-space: nowrap; }
.tile {
  display: flex; flex-direction: column; padding: 2px 5px; border: 1px solid var(--slate); border-radius: 3px;
  font-size: .75rem; line-height: 1.2; white-space: nowrap;
}
.tile code { font-size: .7rem; line-height: 1.2; }
.tile .variable { font-weight: 700; }
.tile .bar { height: 8px; }
.top { border-style: dashed; }
.changed { outline: 2px solid var(--ink); outline-offset: -1px; }
@media (max-width: 40rem) {
  body { padding: 0 6px 6px; }
  .timeline, details { padding: 8px; }
  .region { grid-template-columns: 7.5rem 2.1rem 3.7rem 1fr; gap: 4px; }
  .address { display: none; }
}`;

const TOUCH = `
@media (pointer: coarse), (max-width: 40rem) {
  button, select, input { min-width: 44px; min-height: 44px; }
  summary { min-height: 44px; padding: 12px 8px; margin: -8px; }
  .lines [role=option] { display: flex; flex-direction: column; justify-content: center; min-height: 44px; }
  .lines [role=option] + [role=option] { border-top: 1px solid var(--rule); }
}`;

export const STYLES: string = [COLOURS, FILLS, LAYOUT, TIMELINE, TRANSCRIPT, PROCESSES, TOUCH].join("") + "\n";
