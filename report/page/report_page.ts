import type { ReportData } from "../data.ts";
import type { Parts } from "./parts.ts";

/** The page of a scenario's run. It keeps to the rules of the other parts. */
export class ReportPage {
  constructor(data: ReportData, parts: Parts) {
    const stage = new parts.Stage(data, parts);
    const { kit } = stage;
    document.body.append(kit.html("header", {}, kit.html("h1", {}, data.title), kit.facts(data.facts)));
    if (data.steps.length === 0) return;
    const timeline = stage.add(new parts.Timeline(stage));
    const transcript = stage.add(new parts.TranscriptPanel(stage));
    const step = stage.add(new parts.StepPanel(stage));
    const processes = stage.add(new parts.ProcessPanel(stage));
    const side = kit.html("div.side", {}, stage.buttons(), transcript.element, step.element);
    document.body.append(kit.html("main.report", {}, timeline.element, side, processes.element));
    stage.occupyWindow();
  }
}
