// The address space with ASLR off. A process image may choose another MMAP_TOP, BREAK_START and STACK_POINTER.
//
//   0x7ffffffff000  ADDRESS_LIMIT   the stack grows down from here
//   0x7ffff7fff000  MMAP_TOP        mappings are placed downward from here
//   0x555555559000  BREAK_START     the heap grows up from here, just above the program
//   0x2aaaaaaab000  MMAP_BOTTOM     where the search starts again, upward, when nothing fits below MMAP_TOP
import { GiB } from "./units.ts";

export const ADDRESS_LIMIT = 0x7ffffffff000;
export const MMAP_TOP = 0x7ffff7fff000;
export const BREAK_START = 0x555555559000;
export const MMAP_BOTTOM = 0x2aaaaaaab000;

/** The stack pointer in `main`, when the environment is empty. */
export const STACK_POINTER = 0x7fffffffeba0;
/** How far a stack keeps from the mapping below it. */
export const STACK_GAP = 0x100000;

/** Of the host, not the model: the most that typed arrays hold in every runtime. */
export const POOL_CAPACITY = 4 * GiB;

/** How many pages the lowest page table maps, and so how many make a huge page. */
export const PAGES_PER_TABLE = 512;
