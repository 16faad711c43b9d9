import type { KernelEvent, KernelEvents } from "./events.ts";

type Listener = (event: never) => void;

/** Listeners that set each other off this often would never stop. */
const DEEPEST = 100;

/** Who listens to what. */
export class EventBus {
  /** The lists are replaced, never changed, so a listener may unsubscribe while it is called. */
  readonly listeners: Record<keyof KernelEvents, readonly Listener[]> = {
    syscall: [],
    refusal: [],
    kill: [],
    exit: [],
    exec: [],
    stderr: [],
  };
  private depth = 0;

  get isEmitting(): boolean {
    return this.depth > 0;
  }

  on(type: keyof KernelEvents, listener: Listener): () => void {
    const entry: Listener = (event) => listener(event);
    this.listeners[type] = [...this.listeners[type], entry];
    return () => {
      this.listeners[type] = this.listeners[type].filter((other) => other !== entry);
    };
  }

  emit(event: KernelEvent): void {
    if (this.depth === DEEPEST) {
      throw new Error(`a listener must not change the machine: one has set off ${DEEPEST} events within each other`);
    }
    this.depth++;
    try {
      for (const listener of this.listeners[event.type]) listener(event as never);
    } finally {
      this.depth--;
    }
  }
}
