// Checks the options that start a program.
import { exactUnsigned, inRange, text } from "./base/arguments.ts";
import { DEFAULT_IMAGE, DEFAULT_LAYOUT } from "./mm/default_image.ts";
import { type Layout, layOut, type ProcessImage } from "./mm/image.ts";
import { RESOURCE_COUNT, type Rlimits } from "./mm/rlimits.ts";
import type { Program } from "./syscalls/exec.ts";
import type { Task } from "./tasks/task.ts";

export function checkedEnvironment(env: Record<string, string>, call: string): Readonly<Record<string, string>> {
  if (typeof env !== "object" || Symbol.iterator in env) {
    throw new TypeError(`${call}: env must be a plain object of strings, such as { MALLOC_ARENA_MAX: "2" }`);
  }
  for (const [name, value] of Object.entries(env)) text(value, `${call}: the variable ${name}`);
  return Object.freeze({ ...env });
}

export function checkedImage(image: ProcessImage, call: string): Layout {
  return image === DEFAULT_IMAGE ? DEFAULT_LAYOUT : layOut(image, `${call}: the image`);
}

export function checkedLimits(usual: Rlimits, changes: Record<number, number | bigint>): Rlimits {
  if (typeof changes !== "object" || Symbol.iterator in changes) {
    throw new TypeError("spawn: rlimits must be a plain object, such as { [RLIMIT_AS]: 100 * MiB }");
  }
  return Object.entries(changes).reduce((limits, [key, value]) => {
    const resource = inRange(Number(key), `spawn: the resource ${key}`, 0, RESOURCE_COUNT - 1);
    const limit = exactUnsigned(value, `spawn: the limit of resource ${key}`);
    return limits.with(resource, { soft: limit, hard: limit });
  }, usual);
}

/** The program for a process to start. */
export interface ProgramOptions {
  /** What it has mapped at its start: by default the same as the caller had. */
  image?: ProcessImage;
  /** Its environment: by default the caller's. */
  env?: Record<string, string>;
}

export function checkedProgram(task: Task, { image, env }: ProgramOptions, call: string): Program {
  return {
    layout: image === undefined ? task.space.layout : checkedImage(image, call),
    env: env === undefined ? task.env : checkedEnvironment(env, call),
  };
}
