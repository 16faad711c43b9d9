// brkmap playground
import { readFileSync } from "node:fs";
import { CliError, withFile } from "../errors.ts";
import { Destination } from "../files/safe_write.ts";
import { parseFlags } from "../flags.ts";
import { serve, USUAL_PORT } from "../playground/serve.ts";
import { stdout } from "../terminal/output.ts";

export const HELP: string = `Usage: brkmap playground [OPTIONS]

Serves a page that runs scenarios as you type them, explains kernel logs and replays traces, and prints its address.
Only this machine can reach it. Ctrl-C ends it.

  --out FILE               Write the page instead. It works from the file or any static host, with no network
  --port N                 Serve on this port; 0 is any. The default is ${USUAL_PORT}, or the next that is free`;

export async function main(args: string[]): Promise<number> {
  const { flags, operands } = parseFlags(args, { out: "value", port: "value" });
  if (operands.length > 0) throw new CliError(`playground takes no file; open ${operands[0]} from within the page`);
  if (flags.out !== undefined && flags.port !== undefined) {
    throw new CliError("--out serves nothing, and takes no --port");
  }
  if (flags.port !== undefined && !(/^\d+$/.test(flags.port) && Number(flags.port) <= 65535)) {
    throw new CliError(`--port must be a number from 0 to 65535, but is '${flags.port}'`);
  }
  if (flags.out !== undefined) {
    const destination = Destination.forOutput(flags.out, "the playground");
    await destination.write(new TextEncoder().encode(await obtainPage()));
    return 0;
  }
  const address = await serve(await obtainPage(), flags.port === undefined ? undefined : Number(flags.port));
  stdout.line(`The playground is at ${address} until you press Ctrl-C.`);
  stdout.flush();
  return new Promise(() => {});
}

/** The npm package has the page ready, two folders above this file's code. Source is built on the spot. */
async function obtainPage(): Promise<string> {
  const root = new URL("../../", import.meta.url);
  if (new URL(import.meta.url).pathname.endsWith(".ts")) {
    return (await import("../playground/from_source.ts")).buildFromSource(root);
  }
  const built = new URL("playground.html", root);
  return withFile("read", built.pathname, () => readFileSync(built, "utf8"));
}
