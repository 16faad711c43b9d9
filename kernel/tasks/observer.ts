import type { DeathCause, Refusal, Signal } from "../base/causes.ts";
import type { TranslationCache } from "../phys/page_entries.ts";
import type { Task } from "./task.ts";

/** Something that a process did or met. */
export type TaskEvent =
  | { type: "refusal"; call: string; errno: number; refusal: Refusal }
  | { type: "kill"; signal: Signal; cause: DeathCause }
  | { type: "exit"; status: number }
  | { type: "exec" }
  | { type: "stderr"; text: string };

/** What a machine needs from the layers above it, which it does not know. */
export interface Observer {
  /** The TLB for a new process. */
  newTlb(): TranslationCache;
  tell(task: Task, event: TaskEvent): void;
  /** What a call of a process that has ended throws. */
  errorFor(task: Task): Error;
}
