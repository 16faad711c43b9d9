// What every command needs of the runtime. Deno has node:fs and node:process too, but loading them takes it half as
// long again as starting does, so there its own calls are used.

/** An open file, or standard input. `read` returns 0 at the end. */
export interface Input {
  read(buffer: Uint8Array): number;
  close(): void;
}

/** Failures are thrown with a `code` such as ENOENT. */
export interface Host {
  args: string[];
  variable(name: string): string | undefined;
  /** Ends the command, now or when nothing is left to do. */
  exit(status: number): void;
  isTerminal(descriptor: 1 | 2): boolean;
  /** Returns how many bytes were taken. */
  write(descriptor: 1 | 2, bytes: Uint8Array): number;
  /** `-` is standard input. */
  open(path: string): Input;
}

interface DenoStream {
  readSync(buffer: Uint8Array): number | null;
  writeSync(bytes: Uint8Array): number;
  isTerminal(): boolean;
}

/** The part of Deno's API that is used, spelt out because the npm builds do not have its types. */
interface DenoRuntime extends Record<"stdin" | "stdout" | "stderr", DenoStream> {
  args: string[];
  exit(status: number): never;
  env: { get(name: string): string | undefined };
  openSync(path: string): DenoStream & { close(): void };
}

function denoHost(deno: DenoRuntime): Host {
  const stream = (descriptor: 1 | 2): DenoStream => descriptor === 1 ? deno.stdout : deno.stderr;
  return {
    args: deno.args,
    variable: (name) => deno.env.get(name),
    exit: (status) => deno.exit(status), // Sooner than if Deno took its runtime down.
    isTerminal: (descriptor) => stream(descriptor).isTerminal(),
    write: (descriptor, bytes) => stream(descriptor).writeSync(bytes),
    open(path): Input {
      const file = path === "-" ? null : deno.openSync(path);
      const source = file ?? deno.stdin;
      return { read: (buffer) => source.readSync(buffer) ?? 0, close: () => file?.close() };
    },
  };
}

const deno = (globalThis as unknown as { Deno?: DenoRuntime }).Deno;

/** Ready at once in Deno, and elsewhere after `loadHost`. */
export let host: Host = (deno && denoHost(deno))!;

export async function loadHost(): Promise<void> {
  host ??= (await import("./node_host.ts")).nodeHost;
}
