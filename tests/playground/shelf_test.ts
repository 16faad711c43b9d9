import { assertEquals } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { Shelf } from "../../playground/page/shelf.ts";

/** A browser's storage, which takes texts of up to `room` characters. */
function storage(entries = {}, room = Infinity) {
  const items = new Map(Object.entries(entries));
  const self = {
    get length() {
      return items.size;
    },
    key: (i) => [...items.keys()][i],
    getItem: (key) => items.get(key) ?? null,
    removeItem: (key) => items.delete(key),
    setItem(key, value) {
      if (value.length > room) throw new Error("full");
      items.set(key, value);
    },
  };
  return () => self;
}

const contents = ({ drafts }) => drafts.map(({ name, text }) => [name, text]);

describe("the playground's shelf", () => {
  it("reads drafts of version 1, past what is not its own", () => {
    const shelf = new Shelf(storage({
      "brkmap.draft.7": '{"v":1,"name":"a.mem","text":"spawn a"}',
      "brkmap.draft.8": "{",
      "brkmap.last": "7",
      "other": "1",
    }));
    assertEquals([contents(shelf), shelf.last.id, shelf.add("b.mem", "").id], [[["a.mem", "spawn a"]], 7, 9]);
  });

  it("keeps both versions when two tabs edit one draft", () => {
    const shared = storage();
    const [left, right] = [new Shelf(shared), new Shelf(shared)];
    const draft = left.add("a.mem", "first");
    right.update(right.get(draft.id), "right");
    left.update(left.update(draft, "lef"), "left");
    assertEquals(contents(right), [["a-2.mem", "left"], ["a.mem", "right"]]);
  });

  it("holds on to what the browser will not store, and says so", () => {
    const forbidden = () => {
      throw new Error("denied");
    };
    for (const shelf of [new Shelf(storage({}, 60)), new Shelf(forbidden)]) {
      shelf.update(shelf.add("a.mem", "short"), "long".repeat(20));
      assertEquals(shelf.unstored, shelf.drafts);
      assertEquals(contents(shelf), [["a.mem", "long".repeat(20)]]);
    }
  });
});
