// One kernel operation, or its yardstick: operations.ts NAME [SIZE]. Prints nanoseconds a step.
import {
  GiB,
  Kernel,
  Libc,
  MAP_ANONYMOUS,
  MAP_FIXED,
  MAP_PRIVATE,
  MAP_SHARED,
  MiB,
  PAGE_SIZE,
  PROT_READ,
  PROT_WRITE,
} from "../../mod.ts";
import { timeSteps } from "./timing.ts";

const [name, sizeText] = Deno.args;
const SIZE = Number(sizeText);
const WRITABLE = PROT_READ | PROT_WRITE;
const PRIVATE = MAP_PRIVATE | MAP_ANONYMOUS;
const kernel = new Kernel();
const process = kernel.spawn();
const { memory } = process;
const libc = new Libc(process);
/** Keeps what was read from being optimised away. */
const sink = new Int32Array(1);

/** A block whose bytes are resident and not all alike. */
function storedBlock(size = SIZE): number {
  const block = libc.malloc(size);
  memory.write(block, new Uint8Array(size).map((_, i) => i));
  return block;
}

/** Gives the process SIZE mappings, a page apart, and returns a function that picks one at random. */
function manyMappings(): () => number {
  kernel.writeFile("/proc/sys/vm/max_map_count", String(SIZE + 100));
  const addressOf = (index: number): number => 0x7ffff7d00000 - index * 2 * PAGE_SIZE;
  for (let i = 0; i < SIZE; i++) process.mmap(addressOf(i), PAGE_SIZE, WRITABLE, PRIVATE | MAP_FIXED);
  let random = 1;
  return () => addressOf(Math.floor(((random = Math.imul(random, 1664525) + 1013904223 | 0) >>> 0) / 2 ** 32 * SIZE));
}

function countUpIn(block: number): (steps: number) => void {
  return (steps) => {
    for (let i = 0, at = 0; i < steps; i++, at = (at + 4) & (SIZE - 1)) {
      memory.setUint32(block + at, memory.getUint32(block + at) + 1 & 0xffffff);
    }
  };
}

const OPERATIONS: Record<string, () => (steps: number) => void> = {
  words: () => countUpIn(storedBlock()),
  // The warm-up faults the block in, so the engine compiles the accessors with their slow paths.
  "words after faults": () => countUpIn(libc.malloc(SIZE)),
  // A record's fields: eight calls in one function, which all have to be inlined.
  "words four to a step"() {
    const block = libc.malloc(SIZE);
    return (steps) => {
      for (let i = 0, at = 0; i < steps; i += 4, at = (at + 16) & (SIZE - 1)) {
        memory.setUint32(block + at, memory.getUint32(block + at) + 1 & 0xffffff);
        memory.setUint32(block + at + 4, memory.getUint32(block + at + 4) + 1 & 0xffffff);
        memory.setUint32(block + at + 8, memory.getUint32(block + at + 8) + 1 & 0xffffff);
        memory.setUint32(block + at + 12, memory.getUint32(block + at + 12) + 1 & 0xffffff);
      }
    };
  },
  "DataView four to a step"() {
    const view = new DataView(new ArrayBuffer(SIZE));
    return (steps) => {
      for (let i = 0, at = 0; i < steps; i += 4, at = (at + 16) & (SIZE - 1)) {
        view.setUint32(at, view.getUint32(at, true) + 1 & 0xffffff, true);
        view.setUint32(at + 4, view.getUint32(at + 4, true) + 1 & 0xffffff, true);
        view.setUint32(at + 8, view.getUint32(at + 8, true) + 1 & 0xffffff, true);
        view.setUint32(at + 12, view.getUint32(at + 12, true) + 1 & 0xffffff, true);
      }
    };
  },
  "words in two blocks"() {
    const [block, other] = [storedBlock(), storedBlock()];
    return (steps) => {
      for (let i = 0, at = 0; i < steps; i++, at = (at + 4) & (SIZE - 1)) {
        memory.setUint32(other + at, memory.getUint32(block + at) + 1 & 0xffffff);
      }
    };
  },
  // The blocks' pages are first written out of order, and are more runs than there are windows.
  "words in 16 blocks"() {
    const blocks = Float64Array.from({ length: 16 }, () => storedBlock(SIZE / 16));
    return (steps) => {
      for (let i = 0; i < steps; i++) {
        const address = blocks[i & 15] + (i >>> 2 & SIZE / 16 - 4);
        memory.setUint32(address, memory.getUint32(address) + 1 & 0xffffff);
      }
    };
  },
  "DataView in 16 parts"() {
    const view = new DataView(new ArrayBuffer(SIZE + 256));
    const parts = Int32Array.from({ length: 16 }, (_, i) => i * (SIZE / 16 + 16));
    return (steps) => {
      for (let i = 0; i < steps; i++) {
        const at = parts[i & 15] + (i >>> 2 & SIZE / 16 - 4);
        view.setUint32(at, view.getUint32(at, true) + 1 & 0xffffff, true);
      }
    };
  },
  DataView() {
    const view = new DataView(new ArrayBuffer(SIZE));
    return (steps) => {
      for (let i = 0, at = 0; i < steps; i++, at = (at + 4) & (SIZE - 1)) {
        view.setUint32(at, view.getUint32(at, true) + 1 & 0xffffff, true);
      }
    };
  },
  "two DataViews"() {
    const [view, other] = [new DataView(new ArrayBuffer(SIZE)), new DataView(new ArrayBuffer(SIZE))];
    new Uint8Array(view.buffer).fill(1); // Or else all its pages would be the host's one page of zeros.
    return (steps) => {
      for (let i = 0, at = 0; i < steps; i++, at = (at + 4) & (SIZE - 1)) {
        other.setUint32(at, view.getUint32(at, true) + 1 & 0xffffff, true);
      }
    };
  },
  "words at random"() {
    const block = storedBlock();
    return (steps) => {
      for (let i = 0, at = 0; i < steps; i++, at = Math.imul(at, 1664525) + 4 & (SIZE - 1)) {
        memory.setUint32(block + at, memory.getUint32(block + at) + 1 & 0xffffff);
      }
    };
  },
  "DataView at random"() {
    const view = new DataView(new ArrayBuffer(SIZE));
    return (steps) => {
      for (let i = 0, at = 0; i < steps; i++, at = Math.imul(at, 1664525) + 4 & (SIZE - 1)) {
        view.setUint32(at, view.getUint32(at, true) + 1 & 0xffffff, true);
      }
    };
  },
  // Only the second window shows pages that cannot be written as they are.
  "getUint32 of pages that a child shares"() {
    const block = storedBlock();
    process.fork();
    return (steps) => {
      let sum = 0;
      for (let i = 0, at = 0; i < steps; i++, at = (at + 4) & (SIZE - 1)) sum ^= memory.getUint32(block + at);
      sink[0] = sum;
    };
  },
  "DataView reads"() {
    const view = new DataView(new Uint8Array(SIZE).fill(1).buffer);
    return (steps) => {
      let sum = 0;
      for (let i = 0, at = 0; i < steps; i++, at = (at + 4) & (SIZE - 1)) sum ^= view.getUint32(at, true);
      sink[0] = sum;
    };
  },
  write() {
    const [block, bytes] = [storedBlock(), new Uint8Array(SIZE).fill(1)];
    return (steps) => {
      while (steps-- > 0) memory.write(block, bytes);
    };
  },
  // The pages are resident, but hold one byte and so have no place on the host yet.
  "memset and write"() {
    const [block, bytes] = [libc.malloc(SIZE), new Uint8Array(SIZE).fill(1)];
    return (steps) => {
      while (steps-- > 0) memory.write(libc.memset(block, 0, SIZE), bytes);
    };
  },
  "fill and set"() {
    const [target, bytes] = [new Uint8Array(SIZE), new Uint8Array(SIZE).fill(1)];
    return (steps) => {
      while (steps-- > 0) target.fill(0).set(bytes);
    };
  },
  memmove() {
    const [to, from] = [storedBlock(), storedBlock()];
    return (steps) => {
      while (steps-- > 0) libc.memmove(to, from, SIZE);
    };
  },
  set() {
    const [target, bytes] = [new Uint8Array(SIZE), new Uint8Array(SIZE).fill(1)];
    return (steps) => {
      while (steps-- > 0) target.set(bytes);
    };
  },
  readInto() {
    const [block, bytes] = [storedBlock(), new Uint8Array(SIZE)];
    return (steps) => {
      while (steps-- > 0) memory.readInto(block, bytes);
    };
  },
  read() {
    const block = storedBlock();
    return (steps) => {
      while (steps-- > 0) sink[0] = memory.read(block, SIZE)[5];
    };
  },
  "set into a new array"() {
    const bytes = new Uint8Array(SIZE).fill(1);
    return (steps) => {
      while (steps-- > 0) {
        const copy = new Uint8Array(SIZE);
        copy.set(bytes);
        sink[0] = copy[5];
      }
    };
  },
  "mmap and munmap"() {
    manyMappings();
    return (steps) => {
      while (steps-- > 0) process.munmap(process.mmap(0, MiB, WRITABLE, PRIVATE), MiB);
    };
  },
  "munmap and mmap at random"() {
    const pick = manyMappings();
    return (steps) => {
      while (steps-- > 0) {
        const address = pick();
        process.munmap(address, PAGE_SIZE);
        process.mmap(address, PAGE_SIZE, WRITABLE, PRIVATE);
      }
    };
  },
  "munmap at random, mmap anywhere"() {
    manyMappings();
    // Shared mappings never merge, so the count stays.
    const live = Float64Array.from(
      process.mappings().filter(({ end, start, name }) => end - start === PAGE_SIZE && name === ""),
      ({ start }) => start,
    );
    let random = 1;
    return (steps) => {
      while (steps-- > 0) {
        const slot = ((random = Math.imul(random, 1664525) + 1013904223 | 0) >>> 8) % SIZE;
        process.munmap(live[slot], PAGE_SIZE);
        live[slot] = process.mmap(0, PAGE_SIZE, WRITABLE, MAP_SHARED | MAP_ANONYMOUS);
      }
    };
  },
  "mprotect twice at random"() {
    const pick = manyMappings();
    return (steps) => {
      while (steps-- > 0) {
        const address = pick();
        process.mprotect(address, PAGE_SIZE, PROT_READ);
        process.mprotect(address, PAGE_SIZE, WRITABLE);
      }
    };
  },
};

const nanoseconds = timeSteps(OPERATIONS[name]());
if (!process.alive || kernel.usage().committed > 4 * GiB) {
  throw new Error(`${name} did not leave the process as it was`);
}
console.log(JSON.stringify(nanoseconds));
