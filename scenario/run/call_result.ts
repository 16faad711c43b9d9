// A call's arguments as C takes them, and its result as a transcript writes it.
import { hex } from "../../kernel/base/units.ts";
import { Failure, type Reply } from "./backend.ts";
import { type CType, MALLINFO_FIELDS, RUSAGE_FIELDS, type Signature } from "../syntax/calls.ts";
import { type Integer, MINUS_ONE, toInt, toSigned, toUnsigned } from "../syntax/integers.ts";

/** For failures that no rule of the kernel's explains. */
const MEANINGS: Record<string, string> = {
  EINVAL: "an argument is not valid",
  ENOMEM: "the request cannot be met from this address space",
  EPERM: "the process is not allowed to do this",
  EACCES: "the mapping does not allow it",
  EFAULT: "the range is not mapped as the call needs",
  EEXIST: "the range is already mapped",
  EBADF: "the descriptor is not open for this",
  EAGAIN: "there are not enough resources",
};

export function reduce(value: Integer, type: CType): Integer {
  return type === "long" ? toSigned(value) : type === "int" || type === "mode" ? toInt(value) : toUnsigned(value);
}

/** A call that returned `value`, which is `NULL` or `-1`, and set errno. */
export function failedCall(name: string, value: string, errno: string): Failure {
  return new Failure(
    `${value} ${errno}`,
    `${name} failed with ${errno}${errno in MEANINGS ? ": " + MEANINGS[errno] : ""}.`,
  );
}

export function formatReply({ name, result }: Signature, { value, errno, fields = [] }: Reply): string | Failure {
  switch (result) {
    case "pointer":
      return value !== 0 ? hex(value) : errno ? failedCall(name, "NULL", errno) : "NULL";
    case "ok":
      return "ok";
    case "word":
      return hex(value);
    case "size":
      return String(value);
    case "sign":
      return String(Math.sign(toInt(value)));
    case "rusage":
      return RUSAGE_FIELDS.map((field, i) => `${field}=${fields[i]}`).join(" ");
    case "mallinfo":
      return MALLINFO_FIELDS.flatMap((field, i) => field === "usmblks" ? [] : `${field}=${fields[i]}`).join(" ");
  }
  if (value === MINUS_ONE) return failedCall(name, "-1", errno);
  if (result === "done") return "ok";
  if (result === "limits") return fields.map((limit) => limit === MINUS_ONE ? "RLIM_INFINITY" : limit).join(" ");
  return result === "address" ? hex(value) : String(value);
}
