// Preloaded into a command, so that it tells its peak resident memory, in kB, as it ends.

// Linux carries maxRSS across exec, so there it would be at least the size of the benchmark that started the command.
const process = Deno.build.os === "linux" ? undefined : await import("node:process");

function peak(): number {
  if (process) return process.resourceUsage().maxRSS;
  return Number(/^VmHWM:\s*(\d+)/m.exec(Deno.readTextFileSync("/proc/self/status"))![1]);
}

addEventListener("unload", () => console.error(peak()));
