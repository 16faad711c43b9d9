// What the editor shows besides the text: results, output, whys, mistakes, and the line of the chosen step.
import { isolateHistory } from "@codemirror/commands";
import {
  type ChangeSet,
  type Extension,
  type Line,
  type Range,
  StateEffect,
  type StateEffectType,
  StateField,
  type Text,
} from "@codemirror/state";
import { Decoration, type DecorationSet, EditorView, WidgetType } from "@codemirror/view";
import type { Answer, Remark } from "../../worker/scenario.ts";
import { kit } from "../kit.ts";

/** Decorations that are replaced as a whole, and meanwhile move with the text. */
class Layer {
  readonly extension: Extension;
  readonly #effect: StateEffectType<DecorationSet> = StateEffect.define();

  constructor() {
    this.extension = StateField.define<DecorationSet>({
      create: () => Decoration.none,
      update: (decorations, { changes, effects }) =>
        effects.find((effect) => effect.is(this.#effect))?.value ?? keptOnTheirLines(decorations, changes),
      provide: (field) => EditorView.decorations.from(field),
    });
  }

  set(ranges: Range<Decoration>[]): StateEffect<DecorationSet> {
    return this.#effect.of(Decoration.set(ranges, true));
  }
}

/** What stands at a line's end would follow a line break that is typed there. */
function keptOnTheirLines(decorations: DecorationSet, changes: ChangeSet): DecorationSet {
  const add: Range<Decoration>[] = [];
  changes.iterChanges((from, to, newFrom, _, inserted) => {
    if (from < to || inserted.lines === 1) return;
    const filter = (start: number, end: number, decoration: Decoration): boolean => {
      const staysBehind = start === from && end === from && decoration.spec.widget !== undefined;
      if (staysBehind) add.push(decoration.range(newFrom + inserted.line(1).length));
      return !staysBehind;
    };
    decorations = decorations.update({ filter, filterFrom: from, filterTo: from });
  });
  return decorations.map(changes).update({ add, sort: true });
}

/** It is drawn again only when what it shows has changed. */
class Widget extends WidgetType {
  readonly #key: string;
  readonly #draw: (view: EditorView) => HTMLElement;

  constructor(shown: unknown, draw: (view: EditorView) => HTMLElement) {
    super();
    this.#key = JSON.stringify(shown);
    this.#draw = draw;
  }

  override eq(other: Widget): boolean {
    return other.#key === this.#key;
  }

  toDOM(view: EditorView): HTMLElement {
    return this.#draw(view);
  }

  /** A click on a result puts the cursor on its line. A why's text can be selected. */
  override ignoreEvent({ target }: Event): boolean {
    return !(target instanceof Element && target.closest(".answer"));
  }
}

const [answerLayer, remarkLayer, stepLayer] = [new Layer(), new Layer(), new Layer()];

export const annotations: Extension = [remarkLayer.extension, answerLayer.extension, stepLayer.extension];

export function showStep(line: Line | undefined): StateEffect<DecorationSet> {
  return stepLayer.set(line ? [Decoration.line({ class: "chosen" }).range(line.from)] : []);
}

export function showAnswers(doc: Text, answers: Answer[]): StateEffect<DecorationSet> {
  return answerLayer.set(answers.flatMap((answer) => {
    const { text, to } = doc.line(answer.line);
    const { result, failed, passes, why, differs } = answer;
    // A transcript has its results in its text. They are repeated only where the run gave others.
    const next = answer.line < doc.lines ? doc.line(answer.line + 1).text : "";
    const shown = /^[^#]* => /.test(text) && !differs ? "" : result;
    const output = /^\s*\|/.test(next) && !differs ? [] : answer.output;
    const words = (differs ? "now " : "") + (shown !== "" ? `⇒ ${shown}` : "");
    const count = passes > 1 ? ` (pass ${kit.number(passes)})` : "";
    const beside = (): HTMLElement =>
      kit.html(`span.answer.${failed || differs ? "bad" : "good"}`, {}, words, kit.html("span.dim", {}, count));
    const below = (): HTMLElement =>
      kit.html(
        "div.below",
        {},
        kit.html(
          "pre",
          {},
          ...output.map((line) => kit.html(line.startsWith("oom-kill:") ? "div.bad" : "div", {}, line)),
        ),
        ...kit.why(why),
      );
    return [
      ...words !== ""
        ? [Decoration.widget({ widget: new Widget([words, count, failed], beside), side: 1 }).range(to)]
        : [],
      ...output.length + why.length > 0 ? [block(new Widget([output, why], below), to)] : [],
    ];
  }));
}

export function showRemarks(doc: Text, remarks: Remark[]): StateEffect<DecorationSet> {
  return remarkLayer.set(remarks.flatMap(({ kind, line: number, column, reason }) => {
    const line = doc.line(Math.min(number, doc.lines));
    const start = Math.max(Math.min(column, line.length) - 1, 0);
    const word = /^(?:[\p{L}\w]+|.?)/u.exec(line.text.slice(start))![0];
    const suggestion = /did you mean '([\p{L}\w]+)'\?/u.exec(reason)?.[1];
    const draw = (view: EditorView): HTMLElement => {
      const mend = (): void => {
        const now = view.state.doc.lineAt(view.posAtDOM(element));
        if (!now.text.startsWith(word, start)) return;
        view.dispatch({
          changes: { from: now.from + start, to: now.from + start + word.length, insert: suggestion },
          annotations: isolateHistory.of("full"),
        });
        view.focus();
      };
      const canMend = suggestion !== undefined && reason.includes(`'${word}'`);
      const element = kit.html(`div.objection.${kind}`, {}, reason, canMend && kit.button(`Use ${suggestion}`, mend));
      return element;
    };
    const from = line.from + start;
    return [
      ...word !== "" ? [Decoration.mark({ class: `marked ${kind}` }).range(from, from + word.length)] : [],
      block(new Widget([reason, word, start], draw), line.to),
    ];
  }));
}

function block(widget: Widget, at: number): Range<Decoration> {
  return Decoration.widget({ widget, block: true, side: 1 }).range(at);
}
