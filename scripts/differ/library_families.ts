// The scenarios about malloc, on musl and on glibc 2.39.
import type { Episode, Family } from "./family.ts";
import { HEAP_FAMILIES } from "./heap_families.ts";

const NOT_IN_MUSL = /mallinfo2|malloc_trim|malloc_stats|mallopt/;

/** Without the calls that musl lacks. */
export function forMusl(episode: Episode): Episode {
  return episode.filter((statement) => !NOT_IN_MUSL.test(statement)).map((call) => call.replace("pvalloc", "valloc"));
}

/** Takes its episodes from the named families in turn. */
function onLibrary(libc: string, names: string[], episodesPerBoot: number): Family {
  const families = names.map((name) => HEAP_FAMILIES[name]);
  return {
    machine: () => "ram=2G",
    episodesPerBoot,
    keepsCrashes: families.some((family) => family.keepsCrashes),
    episode(random, number) {
      const episode = families[number % families.length].episode(random, number)
        .map((statement) => statement.replace(/^spawn \w+/, `$& libc=${libc}`));
      return libc === "musl" ? forMusl(episode) : episode;
    },
  };
}

export const LIBRARY_FAMILIES: Record<string, Family> = {
  "musl": onLibrary("musl", ["heap", "limits", "threads", "meddling"], 12),
  "musl-misuse": onLibrary("musl", ["corruption"], 60),
  "glibc-2.39": onLibrary("glibc-2.39", ["heap", "limits", "tunables", "threads", "meddling"], 15),
  "glibc-2.39-misuse": onLibrary("glibc-2.39", ["corruption", "scribbles"], 80),
};
