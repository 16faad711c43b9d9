// The accelerators of libc. The model is complete without them, and `accelerators.enabled` turns them off.
// tests/properties/quick_paths_test.ts holds them to its bytes.
import { accelerators } from "../../../kernel/base/accelerators.ts";
import type { Process } from "../../../kernel/mod.ts";
import { Words } from "../../words.ts";
import { QuickWords } from "./quick_words.ts";

export { QuickCache, stopQuickCaches } from "./quick_cache.ts";

export function wordsOf(process: Process): Words {
  return accelerators.enabled ? new QuickWords(process) : new Words(process.support);
}
