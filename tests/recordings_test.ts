// Every recording of real Linux must hold on the model, with its accelerators and without them.
import { assert, assertEquals } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { relative } from "node:path";
import { fileURLToPath } from "node:url";
import { describeDifference } from "../cli/difference.ts";
import { findScenarios } from "../cli/files/scenario_files.ts";
import { withoutAccelerators } from "../kernel/base/accelerators.ts";
import { parseProgram } from "../scenario/parse/program.ts";
import { runScenario } from "../scenario/run_scenario.ts";
import { audit } from "./support/audit.ts";
import { withQuickPaths } from "./support/busy_heap.ts";

const folder = fileURLToPath(new URL("recordings", import.meta.url));
const run = (text, options) => runScenario(text, { rehearse: false, ...options });

describe("recordings of real Linux", () => {
  for (const path of findScenarios([folder])) {
    it(relative(folder, path), () => {
      const text = Deno.readTextFileSync(path);
      assert(parseProgram(text).isRecording, "check --update would overwrite it");
      let kernel;
      const { transcript, differences, checked } = run(text, { onStep: (step) => kernel = step.kernel });
      audit(kernel);
      assert(checked > 0);
      assert(differences.length === 0, differences[0] && describeDifference(path, differences[0]).join("\n"));
      assertEquals(withoutAccelerators(() => run(text)).transcript, transcript);
      assertEquals(withQuickPaths(() => run(transcript)).transcript, transcript);
    });
  }
});
