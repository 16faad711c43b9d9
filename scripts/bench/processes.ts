// Runs the measurements, each in a process of its own.
import { fileURLToPath } from "node:url";
import { median } from "./timing.ts";

export function pathOf(name: string): string {
  return fileURLToPath(new URL(name, import.meta.url));
}

/** What a program prints, or null if it is missing or fails. */
export function tryToRun(program: string, args: string[]): string | null {
  try {
    const { success, stdout } = new Deno.Command(program, { args }).outputSync();
    return success ? new TextDecoder().decode(stdout) : null;
  } catch (error) {
    if (error instanceof Deno.errors.NotFound) return null;
    throw error;
  }
}

function deno(
  args: string[],
  stdout: "piped" | "null",
  env: Record<string, string> = {},
): { output: string; errors: string } {
  const result = new Deno.Command(Deno.execPath(), { args: ["run", "--allow-all", ...args], stdout, env }).outputSync();
  const errors = new TextDecoder().decode(result.stderr);
  if (!result.success) throw new Error(`${args.join(" ")} failed:\n${errors}`);
  return { output: stdout === "null" ? "" : new TextDecoder().decode(result.stdout), errors };
}

/** The figure that a script of this folder prints. */
export function measure(script: string, args: (string | number)[], env: Record<string, string> = {}): number {
  return Number(deno([pathOf(script), ...args.map(String)], "piped", env).output);
}

/** Each measurement's figures over several rounds. They take turns, so that a noisy moment hits all alike. */
export function samplesInTurns(rounds: number, measurements: (() => number)[]): number[][] {
  const results = Array.from({ length: rounds }, () => measurements.map((measurement) => measurement()));
  return measurements.map((_, i) => results.map((round) => round[i]));
}

/** The median of each. */
export function inTurns(rounds: number, measurements: (() => number)[]): number[] {
  return samplesInTurns(rounds, measurements).map(median);
}

/** How long a command takes from start to end, in seconds; NaN if it cannot run. */
export function secondsFor(program: string, args: string[]): number {
  const start = performance.now();
  return tryToRun(program, args) === null ? NaN : (performance.now() - start) / 1000;
}

/** A script's time, and its peak memory in MB. */
export function costOf(...args: string[]): { seconds: number; megabytes: number } {
  const start = performance.now();
  const { errors } = deno([`--preload=${pathOf("report_memory.ts")}`, ...args], "null");
  return { seconds: (performance.now() - start) / 1000, megabytes: Number(errors) * 1024 / 1e6 };
}
