// Plays a story on an allocator, up to the first thing that goes wrong.
import { GiB, hex, PAGE_SIZE } from "../../kernel/base/units.ts";
import { Kernel, LimitExceeded, type Process, ProcessKilled } from "../../kernel/mod.ts";
import type { AllocatorClass } from "../allocator.ts";
import { Libc } from "../libc.ts";
import type { LibcName } from "../libraries.ts";
import { Breach } from "./faults.ts";
import { Program } from "./program.ts";
import { requireTrueWalk } from "./rules.ts";
import { RAM, type Step, type Story } from "./story.ts";

/** After each step of a story this short, every block is compared, so that damage is laid to the call that did it. */
const SHORT_STORY = 40;

export class Trial {
  /** The steps that were played. */
  readonly played: Step[] = [];
  /** The same as a scenario, with the results. */
  readonly lines: string[] = [`machine ram=${RAM / GiB}G`, "spawn app"];
  readonly fault: Breach | null = null;
  /** The most that the first process had asked for and not freed, and the most by which its memory had grown. */
  readonly peak = { liveBytes: 0, residentBytes: 0 };
  private readonly programs: Program[] = [];

  constructor(allocator: AllocatorClass | LibcName, story: Story) {
    const libc = Libc.spawn(new Kernel({ ram: RAM }), { name: "app", allocator });
    this.programs.push(new Program(libc, this.lines));
    try {
      for (const step of story) {
        this.perform(step);
        if (story.length <= SHORT_STORY) this.compareAllBlocks();
        this.measure(this.programs[0]);
      }
      this.compareAllBlocks();
      if (typeof allocator === "string") return; // glibc lists blocks of its own as in use.
      for (const { libc, ledger } of this.programs) requireTrueWalk(libc, ledger);
    } catch (error) {
      this.fault = this.asBreach(error);
    }
  }

  private perform(step: Step): void {
    const program = this.programs[step.inChild ? 1 : 0];
    if (program === undefined) return;
    this.played.push(step);
    program.reads.startCall();
    if (step.call === "realloc") program.resize(step);
    else if (step.call === "free") program.free(step.block);
    else if (step.call === "fill") program.fill(step.block);
    else if (step.call === "limit") program.limit(step.size);
    else if (step.call === "fork") this.programs[1] = program.fork();
    else program.allocate(step);
  }

  private compareAllBlocks(): void {
    for (const { ledger } of this.programs) ledger.blocks.forEach((block) => ledger.requireIntact(block));
  }

  private measure({ libc, ledger }: Program): void {
    this.peak.liveBytes = Math.max(this.peak.liveBytes, ledger.liveBytes);
    this.peak.residentBytes = Math.max(this.peak.residentBytes, growthOf(libc.process));
  }

  private asBreach(error: unknown): Breach {
    if (error instanceof Breach) return error;
    if (error instanceof LimitExceeded) return new Breach("crash", `the allocator took too much: ${error.message}`);
    if (!(error instanceof ProcessKilled)) throw error;
    if (!this.lines.at(-1)!.includes("=>")) this.lines.push(`${this.lines.pop()} => ${error.signal ?? "dead"}`);
    return new Breach("crash", describeDeath(error));
  }
}

/** What a process has written beyond its image. */
function growthOf(process: Process): number {
  const { anonymous, shared } = process.usage();
  const imagePages = process.image.segments.reduce((sum, { written }) => sum + (written?.[1] ?? 0), 0);
  return anonymous + shared - imagePages * PAGE_SIZE;
}

function describeDeath({ cause, message }: ProcessKilled): string {
  if (cause.kind === "abort") return [cause.message, cause.detail].filter(Boolean).join(": ");
  if (cause.kind !== "segfault") return message;
  const { address, access, region, below } = cause;
  let place = region ? `in a mapping that is ${region.permissions}` : "which is not mapped";
  if (address < PAGE_SIZE) place += ": 0 was taken for an address";
  else if (address >= 2 ** 64 - 2 ** 32) place += ": the address is negative, as after a failed sbrk or a bit operator";
  else if (address >= 2 ** 47) place += ": something else, such as a block's contents, was taken for an address";
  else if (address < 2 ** 32) place += ": a size was taken for an address, or a bit operator cut one to 32 bits";
  else if (below?.name === "[heap]" && address - below.end < GiB) place += `: the heap ends at ${hex(below.end)}`;
  return `the process tried to ${access} ${hex(cause.exactAddress ?? address)}, ${place}`;
}
