import type { Knob } from "../worker/knobs.ts";
import { kit } from "./kit.ts";

interface Slider {
  knob: Knob;
  input: HTMLInputElement;
  value: HTMLElement;
  element: HTMLElement;
}

/** A slider for each knob. They edit the scenario's text, so that links, files and undo need know nothing of them. */
export class Controls {
  readonly element: HTMLElement = kit.html("div.controls", { role: "group", "aria-label": "Variables" });
  readonly #rewrite: (knob: Knob, text: string) => boolean;
  #sliders: Slider[] = [];

  /** `rewrite` gives a knob a new value in the text, and says whether it was still there. */
  constructor(rewrite: (knob: Knob, text: string) => boolean) {
    this.#rewrite = rewrite;
  }

  /** A slider keeps its scale, and the pointer that is dragging it, as long as the value is on that scale. */
  show(knobs: Knob[]): void {
    const old = this.#sliders;
    this.#sliders = knobs.map((knob) => {
      const slider = old.find((slider) => slider.knob.name === knob.name && slider.knob.stops.includes(knob.text));
      return slider ? Object.assign(slider, { knob: { ...knob, stops: slider.knob.stops } }) : this.#make(knob);
    });
    for (const slider of this.#sliders) this.#display(slider);
    if (old.length === knobs.length && old.every((slider, i) => slider === this.#sliders[i])) return;
    this.element.replaceChildren(...this.#sliders.map(({ element }) => element));
  }

  #make(knob: Knob): Slider {
    const input = kit.html("input", { type: "range", max: knob.stops.length - 1, "aria-label": knob.name });
    const value = kit.html("code");
    const element = kit.html("label", {}, kit.html("code", {}, knob.name), input, value);
    const slider = { knob, input: input as HTMLInputElement, value, element };
    input.addEventListener("input", () => {
      const text = slider.knob.stops[slider.input.valueAsNumber];
      if (this.#rewrite(slider.knob, text)) slider.knob = { ...slider.knob, text };
      this.#display(slider);
    });
    return slider;
  }

  #display({ knob: { text, stops }, input, value }: Slider): void {
    input.valueAsNumber = stops.indexOf(text);
    input.setAttribute("aria-valuetext", value.textContent = text);
  }
}
