// Adds up what the traced processes really held, from their own samples of RssAnon.
//
// Pages that fork shares must count once. Relatives are taken to hold what each has alone, and the most that any one
// of them shares. That is a lower bound, and it is exact when one of them still has every page that is shared.

interface Family {
  members: Set<RealProcess>;
  held: number;
}

export interface RealProcess {
  anonymous: number;
  shared: number;
  readonly family: Family;
}

export class RealMemory {
  held = 0;
  peak = 0;

  start(): RealProcess {
    const process: RealProcess = { anonymous: 0, shared: 0, family: { members: new Set(), held: 0 } };
    process.family.members.add(process);
    return process;
  }

  fork(parent: RealProcess): RealProcess {
    parent.shared = parent.anonymous;
    const child = { ...parent };
    parent.family.members.add(child);
    return child;
  }

  sample(process: RealProcess, figure: "anonymous" | "shared", bytes: number): void {
    process[figure] = bytes;
    this.#recount(process.family);
  }

  end(process: RealProcess): void {
    process.family.members.delete(process);
    this.#recount(process.family);
  }

  #recount(family: Family): void {
    let [alone, mostShared] = [0, 0];
    for (const { anonymous, shared } of family.members) {
      alone += Math.max(0, anonymous - shared);
      mostShared = Math.max(mostShared, Math.min(shared, anonymous));
    }
    this.held += alone + mostShared - family.held;
    family.held = alone + mostShared;
    this.peak = Math.max(this.peak, this.held);
  }
}
