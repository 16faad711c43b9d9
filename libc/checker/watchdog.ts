import type { Memory } from "../../kernel/mod.ts";
import { endlessLoop, MOST_READS } from "../custom/strict_host.ts";

type Methods = Record<string, (address: number, littleEndian?: boolean) => unknown>;

/** Ends a call that goes round a list for ever with `Memory`'s getters. The host does the same for its own `load`. */
export class Watchdog {
  private reads = 0;

  watch(memory: Memory): void {
    const methods = memory as unknown as Methods;
    const names = Object.getOwnPropertyNames(Object.getPrototypeOf(memory));
    for (const name of names.filter((name) => name.startsWith("get"))) {
      const read = methods[name].bind(memory);
      methods[name] = (address, littleEndian) => {
        if (++this.reads > MOST_READS) throw endlessLoop();
        return read(address, littleEndian);
      };
    }
  }

  reset(): void {
    this.reads = 0;
  }
}
