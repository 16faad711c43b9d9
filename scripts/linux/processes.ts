// The guest's processes: their channels to init, their deaths, and what they and the kernel have had to say.
import { constants } from "node:os";
import { Mistake } from "../../scenario/syntax/errors.ts";
import { splitLines } from "../../scenario/text/lines.ts";
import { type Guest, sleep } from "./guest.ts";
import type { LibraryName } from "./libraries.ts";

/** As in wire.h. */
const CHANNELS = 128;
/** The OOM killer may not have finished when its first line is in the log. */
const OOM_SETTLING_MS = 200;
const POLL_MS = 1;
const MAX_POLLS = 60_000;
/** Places in /proc/PID/stat, counting from the field after the name. */
const STAT = { state: 0, threads: 17, exitStatus: 49 };

export interface GuestProcess {
  pid: number;
  name: string;
  library: LibraryName;
  /** How many times it has called execve, which ends its other threads and its frames. */
  programs: number;
  /** As `wait` gives it, once the process is known to have ended. */
  status?: number;
}

export class Processes {
  readonly guest: Guest;
  readonly log: string[] = [];
  readonly #byPid = new Map<number, GuestProcess>();
  readonly #channelUsers: ({ alive: boolean } | undefined)[] = Array.from({ length: CHANNELS });
  #output: string[] = [];

  constructor(guest: Guest) {
    this.guest = guest;
  }

  add(pid: number, name: string, library: LibraryName): GuestProcess {
    const process = { pid, name, library, programs: 0 };
    this.#byPid.set(pid, process);
    return process;
  }

  /** A channel with nothing in it, which stays free until `occupy`. */
  freeChannel(): number {
    const channel = this.#channelUsers.findIndex((user) => !user?.alive);
    if (channel < 0) throw new Mistake(`at most ${CHANNELS} processes and threads can be alive in the guest`);
    this.guest.ask("clear", [], channel);
    return channel;
  }

  occupy(channel: number, user: { alive: boolean }): void {
    this.#channelUsers[channel] = user;
  }

  threadCount({ pid }: GuestProcess): number {
    return Number(this.#stat(pid)[STAT.threads]);
  }

  /** Whether its first thread has been given an exit status. */
  isEnding({ pid }: GuestProcess): boolean {
    return this.#stat(pid)[STAT.exitStatus] !== "0";
  }

  /** Waits until the process has given everything back. Init reaps nobody, so the zombie keeps its status. */
  awaitEnd(process: GuestProcess): number {
    waitUntil(() => {
      const stat = this.#stat(process.pid);
      if (stat[STAT.state] === "Z" && stat[STAT.threads] === "1") process.status = Number(stat[STAT.exitStatus]);
      return process.status !== undefined;
    });
    return process.status!;
  }

  /** Takes what the workers wrote to stderr, and the OOM kills in the kernel log. */
  collect(): void {
    if (!this.guest.hasNews) return;
    let entries = this.#readLog();
    if (entries.some((entry) => /oom.kill|out of memory/i.test(entry))) {
      sleep(OOM_SETTLING_MS);
      entries = entries.concat(this.#readLog());
    }
    this.#output.push(...splitLines(this.guest.ask("stderr").data.toString()));
    for (const entry of entries) {
      this.log.push(entry);
      const victim = this.#byPid.get(Number(/Killed process (\d+)/.exec(entry)?.[1]));
      if (!victim) continue;
      this.#byPid.delete(victim.pid); // memory.oom.group logs the first victim a second time
      this.#output.push(`oom-kill: ${victim.name}`);
      this.awaitEnd(victim);
    }
  }

  takeOutput(): string[] {
    this.collect();
    const output = this.#output;
    this.#output = [];
    return output;
  }

  #readLog(): string[] {
    const records = splitLines(this.guest.ask("log").data.toString());
    return records.filter((record) => record.includes(";")).map((record) => record.slice(record.indexOf(";") + 1));
  }

  #stat(pid: number): string[] {
    const text = this.guest.read(`/proc/${pid}/stat`);
    return text.slice(text.lastIndexOf(") ") + 2).trim().split(" ");
  }
}

export function waitUntil(condition: () => boolean): void {
  for (let polls = 0; !condition(); polls++) {
    if (polls === MAX_POLLS) throw new Mistake("a process or thread in the guest does not end");
    sleep(POLL_MS);
  }
}

export function errnoName(errno: number): string {
  return errno === constants.errno.EOPNOTSUPP ? "ENOTSUP" : nameOf(constants.errno, errno);
}

/** The signal in a status from `wait`, if there is one. */
export function signalName(status: number): string | undefined {
  return status & 127 ? nameOf(constants.signals, status & 127) : undefined;
}

function nameOf(table: object, value: number): string {
  return Object.entries(table).find(([, known]) => known === value)?.[0] ?? String(value);
}
