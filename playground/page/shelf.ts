// The user's own scenarios, kept in the browser. Each has a key to itself, so that tabs cannot overwrite each other's.

const PREFIX = "brkmap.draft.";
const LAST = "brkmap.last";

/** What is stored. Later versions may add to it, but must go on reading it. */
interface Stored {
  v: 1;
  name: string;
  text: string;
}

export interface Draft {
  id: number;
  name: string;
  text: string;
}

export class Shelf {
  /** The drafts that the browser would not store. They last as long as the page. */
  readonly #unstored = new Map<number, Draft>();
  readonly #storage: () => Storage;

  /** Even to name `localStorage` throws where it is forbidden. */
  constructor(storage: () => Storage) {
    this.#storage = storage;
  }

  get unstored(): Draft[] {
    return [...this.#unstored.values()];
  }

  /** The newest first. */
  get drafts(): Draft[] {
    return this.#ids().flatMap((id) => this.get(id) ?? []);
  }

  /** The one that was edited last, in any tab. */
  get last(): Draft | undefined {
    return this.get(Number(this.#attempt((storage) => storage.getItem(LAST))));
  }

  get(id: number): Draft | undefined {
    const stored: Partial<Stored> | undefined = this.#attempt((storage) => JSON.parse(storage.getItem(PREFIX + id)!));
    const isSound = typeof stored?.text === "string" && typeof stored.name === "string";
    return this.#unstored.get(id) ?? (isSound ? { id, name: stored.name!, text: stored.text! } : undefined);
  }

  /** Takes a name that no other draft has. */
  add(name: string, text: string): Draft {
    const taken = new Set(this.drafts.map((draft) => draft.name));
    let unique = name;
    for (let n = 2; taken.has(unique); n++) unique = name.replace(/(?:-\d+)?(\.[^.]*)?$/, `-${n}$1`);
    return this.#put({ id: (this.#ids()[0] ?? 0) + 1, name: unique, text });
  }

  /** If another tab has changed the draft meanwhile, that stays, and the text becomes a new draft. */
  update(draft: Draft, text: string): Draft {
    return this.get(draft.id)?.text === draft.text ? this.#put({ ...draft, text }) : this.add(draft.name, text);
  }

  remove({ id }: Draft): void {
    this.#unstored.delete(id);
    this.#attempt((storage) => storage.removeItem(PREFIX + id));
  }

  #put(draft: Draft): Draft {
    const { id, name, text } = draft;
    this.#unstored.set(id, draft);
    this.#attempt((storage) => {
      storage.setItem(PREFIX + id, JSON.stringify({ v: 1, name, text } satisfies Stored));
      this.#unstored.delete(id);
      storage.setItem(LAST, String(id));
    });
    return draft;
  }

  #ids(): number[] {
    const keys = this.#attempt((storage) => Array.from({ length: storage.length }, (_, i) => storage.key(i)!)) ?? [];
    const ids = keys.filter((key) => key.startsWith(PREFIX)).map((key) => Number(key.slice(PREFIX.length)));
    return [...new Set([...ids, ...this.#unstored.keys()])].filter(Number.isInteger).sort((a, b) => b - a);
  }

  /** Storage may be forbidden, full, or hold what is not ours. */
  #attempt<T>(action: (storage: Storage) => T): T | undefined {
    try {
      return action(this.#storage());
    } catch {
      return undefined;
    }
  }
}
