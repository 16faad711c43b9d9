// Serves one page, to this machine only.
import { createServer, type Server } from "node:http";
import type { AddressInfo } from "node:net";
import { CliError, errorCode } from "../errors.ts";

const LOOPBACK = "127.0.0.1";
/** A browser keeps the user's work for each port apart, so the port should be the same each time. */
export const USUAL_PORT = 8642;
const PORTS_TO_TRY = 20;

/** Returns the page's address. Without a `port`, it takes the first that is free from the usual one. */
export async function serve(page: string, port: number | undefined): Promise<string> {
  const server = createServer(({ url = "", method = "" }, response) => {
    const status = !["GET", "HEAD"].includes(method) ? 405 : url.split("?")[0] === "/" ? 200 : 404;
    response.writeHead(status, { "Content-Type": "text/html; charset=utf-8", "Cache-Control": "no-cache" });
    response.end(status === 200 ? page : "");
  });
  for (let tried = 0;; tried++) {
    const next = port ?? USUAL_PORT + tried;
    const error = await listen(server, next);
    if (!error) return `http://${LOOPBACK}:${(server.address() as AddressInfo).port}/`;
    const isTaken = errorCode(error) === "EADDRINUSE";
    if (isTaken && port === undefined && tried < PORTS_TO_TRY) continue;
    throw new CliError(
      `cannot serve on port ${next}: ${isTaken ? "it is in use; name another with --port" : error.message}`,
    );
  }
}

function listen(server: Server, port: number): Promise<Error | null> {
  server.removeAllListeners("listening"); // those of the tries before
  return new Promise((resolve) => server.once("error", resolve).listen(port, LOOPBACK, () => resolve(null)));
}
