import { ProcessKilled } from "./errors.ts";
import { EventBus } from "./event_bus.ts";
import type { Kernel } from "./kernel.ts";
import { NearTable } from "./mmu/fast/near_table.ts";
import { Tlb } from "./mmu/fast/tlb.ts";
import { Process } from "./process.ts";
import type { Observer, TaskEvent } from "./tasks/observer.ts";
import type { Task } from "./tasks/task.ts";

/** Shows a machine to its users: as a `Kernel`, its tasks as `Process`es, and what they meet as events. */
export class Face implements Observer {
  readonly kernel: Kernel;
  readonly events: EventBus = new EventBus();
  /** The processes that are in their handlers. */
  readonly handlingFaults: Set<Task> = new Set();
  /** The near tables that the machine's processes hold. */
  private readonly nearTables: Set<NearTable> = new Set();

  constructor(kernel: Kernel) {
    this.kernel = kernel;
  }

  /** Whether a user's code is running in the middle of one of the machine's calls. */
  get isInCall(): boolean {
    return this.events.isEmitting || this.handlingFaults.size > 0;
  }

  newTlb(): Tlb {
    return new Tlb(new NearTable(this.nearTables));
  }

  processOf(task: Task): Process {
    return (task.face ??= new Process(task as never)) as Process;
  }

  tell(task: Task, event: TaskEvent): void {
    if (this.events.listeners[event.type].length > 0) this.events.emit({ ...event, process: this.processOf(task) });
  }

  errorFor(task: Task): ProcessKilled {
    return new ProcessKilled(this.processOf(task), task.ending!.signal, task.ending!.cause);
  }
}
