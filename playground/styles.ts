// What the playground adds to the report's styles.

const FRAME = `
:root { --keyword: #8530b8; --number: #9a4600; --string: #0a6b78; }
@media (prefers-color-scheme: dark) { :root { --keyword: #d6a6ff; --number: #f5b97a; --string: #7fd8e3; } }
.playground header { align-items: center; gap: 2px 14px; padding: 8px 2px; }
.playground header p { margin-left: auto; }
.tabs, .toolbar, .actions, .picker, .status, .steps { display: flex; flex-wrap: wrap; align-items: center; gap: 6px; }
.picker { flex: 0 1 26rem; flex-wrap: nowrap; min-width: 0; }
.picker select { flex: 1; width: 0; }
select, input[type=text] {
  padding: 4px 6px; border: 1px solid var(--slate); border-radius: 6px; background: var(--paper); color: inherit;
  font: inherit; font-size: .85rem;
}
button { white-space: nowrap; }
.desk, .workbench, .source, .outcome { display: flex; flex-direction: column; gap: 8px; min-width: 0; }
.editor, textarea, .explanation, .controls, .hint {
  border: 1px solid var(--rule); border-radius: 8px; background: var(--paper);
}
.hint { padding: 16px; color: var(--dim); }
.steps { column-gap: 14px; font-size: .8rem; }
.steps nav { position: static; margin: 0; padding: 0; }
.status { font-size: .85rem; }
.status:has(> [role=status]:empty) { margin-top: -8px; }
.status .bad button { border-color: var(--bad); }
.stale .outcome, .stale .answer, .stale .below { opacity: .45; transition: opacity 0s .4s; }
.notice {
  position: fixed; z-index: 9; left: 50%; bottom: 16px; width: max-content; max-width: 92vw; translate: -50%;
  padding: 10px 14px; border: 1px solid var(--slate); border-radius: 8px; background: var(--paper);
  box-shadow: 0 4px 16px #0005; pointer-events: none;
}
.notice:empty, .unseen { position: fixed; width: 1px; height: 1px; padding: 0; border: 0; overflow: hidden; opacity: 0; }
.controls { display: grid; grid-template-columns: fit-content(50%) 1fr 8ch; gap: 0 10px; padding: 4px 12px; }
.controls:empty { display: none; }
.controls label { display: grid; grid-area: auto / 1 / auto / -1; grid-template-columns: subgrid; align-items: center; }
.controls input { width: 100%; height: 26px; margin: 0; accent-color: var(--accent); }
textarea { padding: 8px; color: inherit; resize: none; }
textarea, .explanation pre, .editor .cm-scroller {
  font: .8rem/1.5 ui-monospace, Menlo, Consolas, "DejaVu Sans Mono", monospace;
}
.settings { display: grid; grid-template-columns: repeat(auto-fill, minmax(10.5rem, 1fr)); align-content: start; gap: 6px; }
.settings:empty { display: none; }
.settings label { display: grid; grid-template-columns: minmax(0, 1fr); font-size: .75rem; }
.replay .plot { display: flex; align-items: stretch; }
.explanation { padding: 2px 12px 10px; }
.explanation .caption { justify-content: space-between; align-items: center; }
.explanation pre { margin: 0; overflow-x: auto; }`;

// CodeMirror's own rules have two classes, so these have more.
const EDITOR = `
.editor { overflow: hidden; }
.editor:focus-within { outline: 2px solid var(--accent); outline-offset: -1px; }
.editor .cm-editor { height: 100%; }
.editor .cm-editor.cm-focused { outline: none; }
.editor .cm-editor .cm-scroller { font-family: ui-monospace, Menlo, Consolas, "DejaVu Sans Mono", monospace; }
.editor .cm-editor .cm-content { caret-color: var(--ink); }
.editor .cm-editor .cm-gutters { border: 0; background: var(--paper); color: var(--dim); }
.editor .cm-editor .cm-placeholder { color: var(--dim); }
.editor .cm-editor .cm-tooltip { border: 1px solid var(--slate); background: var(--paper); color: var(--ink); }
.editor .cm-editor .cm-tooltip.cm-tooltip-autocomplete > ul { max-height: 16em; font-size: .8rem; }
.editor .cm-editor .cm-tooltip li[aria-selected] { background: var(--chosen); color: var(--ink); }
.editor .cm-editor .cm-completionDetail { margin: 0; color: var(--dim); font-style: normal; }
.chosen { background: color-mix(in srgb, var(--accent) 14%, transparent); box-shadow: inset 3px 0 var(--accent); }
.keyword { color: var(--keyword); }
.caller { font-weight: 700; }
.call { color: var(--accent); }
.number { color: var(--number); }
.string { color: var(--string); }
.expectation { color: var(--good); }
.answer { display: inline-block; padding-left: 1.5ch; }
.below, .objection { padding: 2px 8px 6px 2.5ch; cursor: auto; contain: inline-size; }
.below pre { margin: 0; overflow-x: auto; color: var(--dim); font: inherit; white-space: pre; }
.below pre div { min-height: 1lh; }
.below .why, .objection { font: .8rem/1.35 system-ui, sans-serif; white-space: normal; }
.below .why { margin-top: 2px; }
.below h3 { display: none; }
.error { --mark: var(--bad); }
.warning { --mark: var(--warn); }
.marked { text-decoration: underline wavy var(--mark); text-decoration-skip-ink: none; text-underline-offset: 3px; }
.objection { color: var(--mark); font-weight: 600; }
.objection button { margin-left: 8px; padding: 1px 8px; color: var(--ink); }`;

const SIZES = `
@media (min-width: 60rem) {
  body.playground { display: flex; flex-direction: column; height: 100vh; min-height: 30rem; }
  .playground main, .desk, .workbench, .editor, textarea { flex: 1 1 0; min-height: 0; }
  .workbench { display: grid; grid-template: minmax(0, 1fr) / minmax(0, 9fr) minmax(0, 11fr); gap: 10px; }
  .outcome { position: relative; overflow-y: scroll; }
  .workbench.replay { display: flex; flex-direction: row; }
  .settings { flex: 0 0 14rem; overflow-y: auto; padding: 3px; }
  .replay .outcome { flex: 1; }
  .outcome > * { flex: none; }
}
@media (max-width: 59.99rem) {
  .editor, textarea { height: 30vh; min-height: 11rem; }
  .settings { order: 1; }
  .picker { flex-grow: 1; }
  .steps, .outcome > .step { order: -1; }
  .outcome > .step { height: 6.5rem; }
  .outcome > .step.explains { height: min(19rem, 42vh); }
}
@media (max-width: 40rem) {
  .playground header p { margin: 0; font-size: .72rem; }
  .playground header, .toolbar, .actions { column-gap: 4px; }
  .tabs { margin-left: auto; }
  .actions { flex: 1; justify-content: space-between; }
  .actions button { padding: 4px 8px; }
  .controls { max-height: 7rem; overflow-y: auto; padding-block: 0; }
  .steps .facts { display: none; }
  .editor .cm-editor .cm-tooltip.cm-tooltip-autocomplete > ul > li { line-height: 42px; }
}`;

export const PLAYGROUND_STYLES: string = [FRAME, EDITOR, SIZES].join("") + "\n";
