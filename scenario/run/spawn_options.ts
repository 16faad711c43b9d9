import { MAX_UID } from "../../kernel/base/arguments.ts";
import type { SpawnRequest } from "./backend.ts";
import { Mistake, quote } from "../syntax/errors.ts";
import { didYouMean } from "../text/suggest.ts";
import type { SpawnOption, Template } from "../syntax/syntax.ts";

const ALLOCATORS = ["glibc", "minix"];

/** Sorts the `key=value` words of `spawn` into its own options and the environment. */
export function readSpawnOptions(
  name: string,
  options: SpawnOption[],
  expand: (template: Template) => string,
): SpawnRequest {
  const request: SpawnRequest = { name, uid: 1000, cgroup: "", allocator: "glibc", env: new Map() };
  for (const { at, key, value: template } of options) {
    const value = expand(template);
    if (key === "uid") {
      if (!/^\d+$/.test(value) || Number(value) > MAX_UID) {
        throw new Mistake(`uid must be a number from 0 (root) to ${MAX_UID}, not ${quote(value)}`, at);
      }
      request.uid = Number(value);
    } else if (key === "libc") {
      if (value !== "glibc" && value !== "minix") {
        throw new Mistake(`libc must be glibc or minix, not ${quote(value)}${didYouMean(value, ALLOCATORS)}`, at);
      }
      request.allocator = value;
    } else if (key === "cgroup") request.cgroup = value.replace(/^\/sys\/fs\/cgroup(\/|$)|^\/|\/$/g, "");
    else request.env.set(key, value);
  }
  return request;
}
