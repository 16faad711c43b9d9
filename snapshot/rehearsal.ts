// Runs a snapshot's scenario before it is printed, to size it and to see that it holds.
import { oomPoints, oomScore } from "../kernel/base/oom_score.ts";
import type { Kernel } from "../kernel/mod.ts";
import { runScenario, ScenarioError } from "../scenario/mod.ts";
import type { Group } from "./cgroups.ts";
import { kilobyteFields, SnapshotError } from "./files.ts";
import type { Machine } from "./machine.ts";
import { makePlan, type Plan } from "./plan.ts";
import { scored } from "./processes.ts";
import { type Rest, writeScript } from "./script.ts";

/** A plan with which nothing is refused or killed. */
export interface Fitted {
  plan: Plan;
  rest: Rest;
  ownShare: number;
  /** By the names in the scenario. */
  oomScores: Map<string, number>;
}

/** Files are read one after another while the machine runs, so what they show may not fit at once. */
const OWN_SHARES = [1, 0.99, 0.95, 0.9, 0.8, 0.65, 0.5, 0.25, 0];

/** The first plan in which each process keeps its size, or failing that the first that runs. */
export function fitToModel(machine: Machine, root: Group): Fitted {
  let fallback: Fitted | undefined;
  let incident: string | null = null;
  for (const ownShare of OWN_SHARES) {
    const plan = makePlan(root, machine, ownShare);
    // The first run shows what the processes take in the model. The rest of the system gets the difference.
    const bare = rehearse(writeScript(machine, root, plan, { used: 0, committed: 0 }, []));
    // With less than this free, the model would drop mapped files.
    const keptFree = Math.ceil(2 * bare.minFree + machine.ram / 128);
    const rest = {
      used: Math.max(0, Math.min(machine.held - bare.held, bare.free - keptFree)),
      committed: Math.max(0, machine.committed - bare.committed),
    };
    const whole = bare.incident ? bare : rehearse(writeScript(machine, root, plan, rest, []));
    if ((incident = whole.incident)) continue;
    const fitted = { plan, rest, ownShare, oomScores: whole.oomScores };
    if (keepsSizes(fitted, machine.ram + machine.swap)) return fitted;
    fallback ??= fitted;
  }
  if (fallback) return fallback;
  throw new SnapshotError(`the processes do not fit the model even when emptied: ${incident}`);
}

/** Where room is short, the model drops or swaps out pages that processes map, and their scores fall. */
function keepsSizes({ plan, oomScores }: Fitted, total: number): boolean {
  return plan.members.every(({ name, real }) => {
    return oomScores.get(name)! >= oomScore(oomPoints(scored(real), real.oomScoreAdj, total), total) - 2;
  });
}

/** The model once the scenario has run. Sizes are in pages. */
interface Rehearsal {
  /** What went wrong first, if anything did. */
  incident: string | null;
  free: number;
  /** The RAM that is neither free nor a cache. */
  held: number;
  committed: number;
  minFree: number;
  oomScores: Map<string, number>;
}

function rehearse(script: string): Rehearsal {
  let kernel!: Kernel;
  let incident: string | null;
  try {
    const { incidents: [first] } = runScenario(script, {
      rehearse: false,
      onLine: () => {},
      onStep: (step) => kernel = step.kernel,
    });
    incident = first ? `'${first.statement}' gives ${first.killed.length > 0 ? "a kill" : first.result}` : null;
  } catch (error) {
    throw error instanceof ScenarioError
      ? new SnapshotError(`the model cannot hold this machine: ${error.reason}`)
      : error;
  }
  const { MemTotal = 0, MemFree = 0, Cached = 0, Shmem = 0, Committed_AS = 0 } = kilobyteFields(
    kernel.readFile("/proc/meminfo"),
  );
  return {
    incident,
    free: MemFree,
    held: MemTotal - MemFree - (Cached - Shmem),
    committed: Committed_AS,
    minFree: Number(kernel.readFile("/proc/sys/vm/min_free_kbytes")) / 4,
    oomScores: new Map(
      kernel.processes.map(({ name, pid }) => [name, Number(kernel.readFile(`/proc/${pid}/oom_score`))]),
    ),
  };
}
