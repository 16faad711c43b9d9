// What the recorder needs of the host: its cache, and the programs that it runs.
import { join } from "node:path";

/** Something that the recorder needs is missing, or the guest did not start. */
export class SetupError extends Error {}

export function cacheFolder(): string {
  return join(Deno.env.get("XDG_CACHE_HOME") || join(Deno.env.get("HOME") ?? ".", ".cache"), "brkmap");
}

/** The program's output. `packages` are Debian's, for the message if it is missing or fails. */
export function run(program: string, args: string[], packages: string): string {
  const advice = `install it with: apt-get install --no-install-recommends ${packages}`;
  let output;
  try {
    output = new Deno.Command(program, { args, stdin: "null" }).outputSync();
  } catch (error) {
    throw error instanceof Deno.errors.NotFound ? new SetupError(`${program} is missing; ${advice}`) : error;
  }
  const [stdout, stderr] = [output.stdout, output.stderr].map((bytes) => new TextDecoder().decode(bytes).trim());
  if (!output.success) throw new SetupError(`${program} failed:\n${stderr}\nIf a part of it is missing, ${advice}`);
  return stdout;
}
