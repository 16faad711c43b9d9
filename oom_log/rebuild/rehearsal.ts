// Runs a scenario on the model as far as its first kill.
import type { KernelEvents, Process } from "../../kernel/mod.ts";
import { PAGE_SIZE } from "../../kernel/base/units.ts";
import { runScenario } from "../../scenario/run_scenario.ts";

/** The moment at which memory ran out. */
export interface Rehearsal {
  /** Null if every process was exempt. */
  victim: string | null;
  trigger: string | null;
  /** Each process's pages that count toward its points, and those of them that it touched itself. */
  sizes: Map<string, { memory: number; touched: number }>;
}

/** Null if memory never runs out. */
export function rehearse(script: string): Rehearsal | null {
  let rehearsal: Rehearsal | null = null;
  let listening = false;
  try {
    runScenario(script, {
      rehearse: false,
      onLine: () => {},
      onStep: ({ kernel }) => {
        if (listening) return;
        listening = true;
        kernel.on("kill", (event) => {
          rehearsal = observe(event, kernel.processes);
          // The statement may go on to kill thousands, and the machine is thrown away in any case.
          throw new Error("the rehearsal is over");
        });
      },
    });
  } catch (error) {
    if (rehearsal === null) throw error;
  }
  return rehearsal;
}

function observe({ process, cause }: KernelEvents["kill"], living: Process[]): Rehearsal {
  const sizes: Rehearsal["sizes"] = new Map();
  for (const each of [...living, process]) {
    const { resident, anonymous, swapped, pageTables } = each.usage();
    const memory = (resident + swapped + pageTables) / PAGE_SIZE;
    sizes.set(each.name, { memory, touched: (anonymous + swapped) / PAGE_SIZE });
  }
  const trigger = "shortage" in cause ? cause.shortage.trigger?.name ?? null : null;
  return { victim: cause.kind === "oom" ? process.name : null, trigger, sizes };
}
