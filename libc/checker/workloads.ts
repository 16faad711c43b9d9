// The stories that an allocator is put through: short ones to find mistakes, and long ones that are also scored.
import { GiB, KiB, TiB } from "../../kernel/base/units.ts";
import { type Story, StoryWriter } from "./story.ts";

export interface Workload {
  name: string;
  /** What it does, and what it rewards. */
  description: string;
  story: Story;
}

function write(seed: number, plot: (writer: StoryWriter) => void): Story {
  const writer = new StoryWriter(seed);
  plot(writer);
  return writer.steps;
}

function times(count: number, action: () => void): void {
  for (let round = 0; round < count; round++) action();
}

function anyCall(writer: StoryWriter, sizeBits: number): void {
  const size = writer.size(sizeBits);
  const choice = writer.below(writer.live.length > 0 ? 20 : 10);
  if (choice < 7) writer.allocate(size);
  else if (choice < 9) writer.allocate(size, "calloc");
  else if (choice < 10) writer.allocateAligned(32 << writer.below(9), size);
  else if (choice < 13) writer.resize(writer.anyBlock(), size + 1);
  else writer.free(writer.anyBlock());
}

function plainCalls(writer: StoryWriter, round: number): void {
  times(80, () => anyCall(writer, [6, 9, 13, 19][round % 4]));
}

function runOutOfMemory(writer: StoryWriter): void {
  times(writer.below(10), () => anyCall(writer, 12));
  writer.add({ call: "limit", size: writer.below(3) * writer.below(200 * KiB) });
  times(80, () => anyCall(writer, 18));
}

/** Sizes that 32-bit arithmetic takes for small or negative ones. */
function askTooMuch(writer: StoryWriter, round: number): void {
  const size = [2 * GiB, 4 * GiB + 16, TiB, 2 ** 50][round % 4];
  times(10, () => anyCall(writer, 9));
  writer.resize(writer.allocate(24), size);
  writer.allocate(size);
  times(10, () => anyCall(writer, 9));
}

function fork(writer: StoryWriter): void {
  times(20, () => anyCall(writer, 10));
  writer.add({ call: "fork" });
  const inherited = [...writer.live];
  for (const inChild of [true, false]) {
    Object.assign(writer, { inChild, live: [...inherited] });
    times(30, () => anyCall(writer, 13));
  }
}

export function shortStories(): Story[] {
  const plots = [[plainCalls, 80], [runOutOfMemory, 12], [askTooMuch, 4], [fork, 8]] as const;
  return plots.flatMap(([plot, count]) =>
    Array.from({ length: count }, (_, round) => write(round, (writer) => plot(writer, round)))
  );
}

/** Keeps `count` blocks alive, and replaces them at random. */
function churn(writer: StoryWriter, count: number, size: () => number): void {
  times(count, () => writer.allocate(size()));
  times(count, () => {
    writer.free(writer.anyBlock());
    writer.allocate(size());
  });
}

export function workloads(): Workload[] {
  const workload = (name: string, description: string, plot: (writer: StoryWriter) => void): Workload => ({
    name,
    description,
    story: write(name.length, plot),
  });
  return [
    workload("small", "4,000 blocks of up to 128 bytes come and go: rewards small headers", (writer) => {
      churn(writer, 4000, () => 1 + writer.below(128));
    }),
    workload("mixed", "1,000 blocks of up to 32 KiB come and go: rewards a good fit", (writer) => {
      churn(writer, 1000, () => 1 + writer.size(15));
    }),
    workload("phases", "all is freed, then taken in larger blocks: rewards coalescing", (writer) => {
      for (const size of [500, 2000, 8000, 32000]) {
        times(1_000_000 / size, () => writer.allocate(size));
        while (writer.live.length > 0) writer.free(writer.anyBlock());
      }
    }),
    workload("holes", "every other block is freed, then larger ones come: rewards keeping sizes apart", (writer) => {
      const large = Array.from({ length: 1500 }, () => [writer.allocate(64), writer.allocate(448)][1]);
      large.forEach((block) => writer.free(block));
      times(1500, () => writer.allocate(512));
    }),
    workload("growth", "20 arrays grow by turns to 50 KB: rewards realloc in place", (writer) => {
      const arrays = Array.from({ length: 20 }, () => writer.allocate(1000));
      for (let size = 2000; size <= 50_000; size += 1000) arrays.forEach((array) => writer.resize(array, size));
    }),
  ];
}
