import { ChartPanel } from "./chart_panel.ts";
import { HeapPanel } from "./heap_panel.ts";
import { Kit } from "./kit.ts";
import { Legend } from "./legend.ts";
import { ProcessPanel } from "./process_panel.ts";
import { Stage } from "./stage.ts";
import { StepPanel } from "./step_panel.ts";
import { Timeline } from "./timeline.ts";
import { TranscriptPanel } from "./transcript_panel.ts";

/**
 * A page's script is the source text of these classes. So that it survives any compiler, a class may use nothing
 * from outside itself but the browser and what it is handed, and has no `#private` members.
 */
export const PARTS = { ChartPanel, HeapPanel, Kit, Legend, ProcessPanel, Stage, StepPanel, Timeline, TranscriptPanel };

export type Parts = typeof PARTS;
