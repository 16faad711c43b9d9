// A ranking of settings in words.
import { printable } from "../../scenario/text/printable.ts";
import { assignments, listed, mebibytes, percent, withCommas } from "../words.ts";
import { costOf, type Tuning } from "./search.ts";

/** A gain below this share is not worth a change. */
const WORTHWHILE = 0.05;
/** Peaks this close, as a share of the traced one, are as good as equal: a real run varies by as much. */
const CLOSE = 0.02;

/** The lines that `brkmap tune` prints. */
export function describeTuning(tunings: Tuning[]): string[] {
  const traced = tunings.find((tuning) => tuning.traced)!;
  const gains = ({ peakAnonymous }: Tuning): boolean => peakAnonymous <= traced.peakAnonymous * (1 - WORTHWHILE);
  const settings = tunings.filter((tuning) => tuning.libc === traced.libc && gains(tuning));
  const [choice] = settings
    .filter(({ peakAnonymous }) => peakAnonymous <= settings[0].peakAnonymous + traced.peakAnonymous * CLOSE)
    .sort((a, b) => costOf(a) - costOf(b) || Object.keys(a.env).length - Object.keys(b.env).length);
  const otherLibc = tunings.find((tuning) => tuning.libc !== traced.libc && gains(tuning));
  const saving = ({ peakAnonymous }: Tuning): string =>
    `${mebibytes(peakAnonymous)} in place of ${mebibytes(traced.peakAnonymous)}, ` +
    `${percent(traced.peakAnonymous - peakAnonymous, traced.peakAnonymous)} less`;
  return [
    row("peak", "system calls", "page faults", "setting"),
    ...tunings.map((tuning) =>
      row(
        mebibytes(tuning.peakAnonymous),
        withCommas(tuning.systemCalls),
        withCommas(tuning.pageFaults),
        label(tuning, traced),
      )
    ),
    "",
    ...(choice
      ? [
        `${choice === settings[0] ? "The best" : "The cheapest of the best"} takes ${saving(choice)}:`,
        ...linesToPaste(choice, traced),
      ]
      : [
        otherLibc ? "No setting of glibc's gains 5%." : "Nothing gains 5%: the data is live, and no setting will help.",
      ]),
    ...(otherLibc
      ? [`Built with ${otherLibc.libc}, as on Alpine, the same calls would take ${saving(otherLibc)}.`]
      : []),
    ...traced.warnings.map((warning) => `warning: ${warning}`),
  ].map(printable);
}

function row(peak: string, calls: string, faults: string, setting: string): string {
  return `${peak.padStart(11)}${calls.padStart(14)}${faults.padStart(13)}  ${setting}`;
}

function label(tuning: Tuning, traced: Tuning): string {
  if (tuning.libc !== traced.libc) return `(${tuning.libc})`;
  return [assignments(tuning.env), tuning.traced ? "(as traced)" : ""].filter(Boolean).join(" ") || "(no settings)";
}

function linesToPaste({ env }: Tuning, traced: Tuning): string[] {
  const dropped = Object.keys(traced.env).filter((name) => !(name in env));
  return [
    ...(dropped.length > 0 ? [`  remove       ${listed(dropped)}`] : []),
    ...(Object.keys(env).length > 0
      ? [`  shell        export ${assignments(env)}`, `  Dockerfile   ENV ${assignments(env)}`]
      : []),
  ];
}
