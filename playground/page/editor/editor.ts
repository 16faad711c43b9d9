import { autocompletion } from "@codemirror/autocomplete";
import { defaultKeymap, history, historyKeymap } from "@codemirror/commands";
import { EditorState, type Extension } from "@codemirror/state";
import { EditorView, highlightSpecialChars, keymap, lineNumbers, placeholder } from "@codemirror/view";
import type { Vocabulary } from "../../../scenario/vocabulary.ts";
import type { Knob } from "../../worker/knobs.ts";
import type { Answer, Remark } from "../../worker/scenario.ts";
import { kit } from "../kit.ts";
import { annotations, showAnswers, showRemarks, showStep } from "./annotations.ts";
import { complete } from "./completion.ts";
import { syntax } from "./syntax.ts";

export interface EditorListener {
  changed(): void;
  /** The user has typed on a line, or moved the cursor to it. */
  visited(line: number): void;
}

/** The scenario's text. Tab is left to the browser, so that the keyboard can leave again. */
export class Editor {
  readonly element: HTMLElement = kit.html("div.editor");
  /** For completion, once the worker has sent it. */
  vocabulary: Vocabulary | undefined;
  readonly #view = new EditorView({ parent: this.element });
  readonly #extensions: Extension;

  constructor(listener: EditorListener) {
    this.#extensions = [
      lineNumbers(),
      highlightSpecialChars(),
      history(),
      placeholder("spawn app\napp: p = malloc(100)"),
      autocompletion({
        icons: false,
        override: [(context) => this.vocabulary ? complete(context, this.vocabulary) : null],
      }),
      keymap.of([...defaultKeymap, ...historyKeymap]),
      syntax,
      annotations,
      EditorView.lineWrapping,
      EditorView.contentAttributes.of({ "aria-label": "Scenario" }),
      EditorView.updateListener.of(({ docChanged, selectionSet, state }) => {
        if (selectionSet) listener.visited(state.doc.lineAt(state.selection.main.head).number);
        if (docChanged) listener.changed();
      }),
    ];
  }

  get text(): string {
    return this.#view.state.doc.toString();
  }

  /** Starts afresh, so that undo cannot bring one scenario's text into another. */
  load(text: string): void {
    this.#view.setState(EditorState.create({ doc: text, extensions: this.#extensions }));
    this.#view.scrollDOM.scrollTop = 0;
  }

  focus(): void {
    this.#view.focus();
  }

  /** Gives a knob a new value, and says whether it was still where it had been found. */
  rewrite({ line: number, lead, text }: Knob, insert: string): boolean {
    const { doc } = this.#view.state;
    const line = doc.line(Math.min(number, doc.lines));
    if (!line.text.startsWith(lead + text)) return false;
    const from = line.from + lead.length;
    this.#view.dispatch({ changes: { from, to: from + text.length, insert } });
    return true;
  }

  /** `answers` are for a text with as many lines as this one. */
  showAnswers(answers: Answer[]): void {
    this.#view.dispatch({ effects: showAnswers(this.#view.state.doc, answers) });
  }

  showRemarks(remarks: Remark[]): void {
    this.#view.dispatch({ effects: showRemarks(this.#view.state.doc, remarks) });
  }

  /** Marks the chosen step's line. */
  showStep(number: number | undefined, reveals: boolean): void {
    const { doc } = this.#view.state;
    const line = number !== undefined && number <= doc.lines ? doc.line(number) : undefined;
    this.#view.dispatch({ effects: showStep(line) });
    if (line && reveals) this.#reveal(line.from);
  }

  goTo(number: number, column: number): void {
    const line = this.#view.state.doc.line(number);
    this.#view.dispatch({ selection: { anchor: Math.min(line.from + column - 1, line.to) }, scrollIntoView: true });
    this.focus();
  }

  /** Scrolls the editor to a line and what stands below it, but never the page. */
  #reveal(at: number): void {
    this.#view.requestMeasure({
      read: (view) => ({
        block: view.lineBlockAt(Math.min(at, view.state.doc.length)),
        height: view.scrollDOM.clientHeight,
      }),
      write({ block, height }, { scrollDOM }): void {
        scrollDOM.scrollTop = Math.min(Math.max(scrollDOM.scrollTop, block.bottom + 16 - height), block.top - 16);
      },
    });
  }
}
