// One of libc's other calls, under the small load: calls.ts SUBJECT NAME [WASM_FILE]. Prints nanoseconds a step.
import { Kernel, Libc } from "../../mod.ts";
import { timeSteps } from "./timing.ts";

const SLOTS = 64;
const [subject, name, wasmFile] = Deno.args;
const isPeer = subject === "dlmalloc";

async function makeHeap(): Promise<Libc> {
  if (isPeer) return (await WebAssembly.instantiate(Deno.readFileSync(wasmFile))).instance.exports as unknown as Libc;
  const libc = new Libc(new Kernel({ cpus: 8 }).spawn());
  return name === "free and malloc in a thread" ? libc.pthread_create()! : libc;
}

const heap = await makeHeap();
const hasThreads = !isPeer && name === "free and malloc among 64 threads";
const threads = Array.from({ length: SLOTS }, () => hasThreads ? heap.pthread_create()! : heap);
const blocks = Float64Array.from(threads, (thread) => thread.malloc(256));
const batch = new Float64Array(50_000);
let turn = 0;

function freeAndMalloc(slot: number, size: number): void {
  heap.free(blocks[slot]);
  blocks[slot] = heap.malloc(size);
}

const STEPS: Record<string, (slot: number, size: number) => void> = {
  "free and malloc in a thread": freeAndMalloc,
  "free and malloc among 64 threads"(slot, size) {
    threads[slot].free(blocks[slot]);
    blocks[slot] = threads[slot].malloc(size);
  },
  "free and calloc"(slot, size) {
    heap.free(blocks[slot]);
    blocks[slot] = heap.calloc(1, size);
  },
  "free and aligned_alloc"(slot, size) {
    heap.free(blocks[slot]);
    blocks[slot] = heap.aligned_alloc(64, size + 63 & -64);
  },
  realloc: (slot, size) => blocks[slot] = heap.realloc(blocks[slot], size),
  memset: (slot, size) => heap.memset(blocks[slot], 1, size),
  // The peer has no alloca, so it does what a program would do without one.
  "frame and alloca": isPeer ? freeAndMalloc : (slot, size) => blocks[slot] = heap.frame(() => heap.alloca(size)),
  "malloc and free of 4 KiB": () => heap.free(heap.malloc(4096)),
  // The heap grows and shrinks, so its pages fault again in each round.
  "50,000 mallocs, then their frees"(_slot, size) {
    const index = turn++ % (2 * batch.length);
    if (index < batch.length) batch[index] = heap.malloc(size + 128);
    else heap.free(batch[index - batch.length]);
  },
};

const step = STEPS[name];
let random = 1;
const nanoseconds = timeSteps((steps) => {
  while (steps-- > 0) {
    random = Math.imul(random, 1664525) + 1013904223 | 0;
    step(random >>> 26, 16 + (random >>> 10 & 0xffff) % 240);
  }
});
if (blocks.includes(0)) throw new Error(`${subject} ran out of memory`);
console.log(JSON.stringify(nanoseconds));
