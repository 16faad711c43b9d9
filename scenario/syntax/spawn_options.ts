import { MAX_UID } from "../../kernel/base/arguments.ts";
import { didYouMean } from "../text/suggest.ts";
import { Mistake, quote } from "./errors.ts";
import { LIBC_NAMES, type LibcName, type SpawnOption, type Template } from "./syntax.ts";

export interface SpawnRequest {
  name: string;
  uid: number;
  /** Such as `a/b`, or empty for the root. */
  cgroup: string;
  allocator: LibcName;
  /** Whether `libc=` chose the allocator. */
  namesLibc: boolean;
  env: Map<string, string>;
}

/** Sorts the `key=value` words of `spawn` into its own options and the environment. */
export function readSpawnOptions(
  name: string,
  options: SpawnOption[],
  expand: (template: Template) => string,
): SpawnRequest {
  const request: SpawnRequest = { name, uid: 1000, cgroup: "", allocator: "glibc", namesLibc: false, env: new Map() };
  for (const { at, key, value: template } of options) {
    const value = expand(template);
    if (key === "uid") {
      if (!/^\d+$/.test(value) || Number(value) > MAX_UID) {
        throw new Mistake(`uid must be a number from 0 (root) to ${MAX_UID}, not ${quote(value)}`, at);
      }
      request.uid = Number(value);
    } else if (key === "libc") {
      const libc = LIBC_NAMES.find((name) => name === (value === "glibc-2.36" ? "glibc" : value));
      if (!libc) {
        const hint = didYouMean(value, LIBC_NAMES);
        throw new Mistake(`libc must be one of ${LIBC_NAMES.join(", ")}, not ${quote(value)}${hint}`, at);
      }
      [request.allocator, request.namesLibc] = [libc, true];
    } else if (key === "cgroup") request.cgroup = value.replace(/^\/sys\/fs\/cgroup(\/|$)|^\/|\/$/g, "");
    else request.env.set(key, value);
  }
  return request;
}
