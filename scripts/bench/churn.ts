// One allocator under one load: churn.ts SUBJECT SLOTS SPREAD [WASM_FILE]. Prints nanoseconds a step.
import { timeSteps } from "./timing.ts";

interface Heap {
  malloc(size: number): number;
  free(address: number): void;
}

const [subject, slotCount, spreadText, wasmFile] = Deno.args;
const SLOTS = Number(slotCount);
const SPREAD = Number(spreadText);

const SUBJECTS: Record<string, () => Promise<Heap>> = {
  async brkmap(): Promise<Heap> {
    const { Kernel, Libc } = await import("../../mod.ts");
    return new Libc(new Kernel().spawn());
  },
  async musl(): Promise<Heap> {
    const { Kernel, Libc } = await import("../../mod.ts");
    return Libc.spawn(new Kernel(), { allocator: "musl" });
  },
  async dlmalloc(): Promise<Heap> {
    return (await WebAssembly.instantiate(Deno.readFileSync(wasmFile))).instance.exports as unknown as Heap;
  },
  async "thi.ng"(): Promise<Heap> {
    const { MemPool } = await import(new URL("../../node_modules/@thi.ng/malloc/index.js", import.meta.url).href);
    return new MemPool({ size: 2 ** 29, align: 16 });
  },
};

const heap = await SUBJECTS[subject]();
const blocks = Float64Array.from({ length: SLOTS }, (_, slot) => heap.malloc(16 + slot * 7919 % SPREAD));
const seed = Int32Array.of(1);

/** churn.c takes the same steps. */
function churn(steps: number): void {
  let random = seed[0];
  for (let step = 0; step < steps; step++) {
    random ^= random << 13;
    random ^= random >>> 17;
    random ^= random << 5;
    const slot = (random >>> 1) % SLOTS;
    heap.free(blocks[slot]);
    blocks[slot] = heap.malloc(16 + (Math.imul(Math.imul(random, 0x9e3779b1) >>> 16, SPREAD) >>> 16));
  }
  seed[0] = random;
}

const nanoseconds = timeSteps(churn);
if (blocks.includes(0)) throw new Error(`${subject} ran out of memory`);
console.log(JSON.stringify(nanoseconds));
