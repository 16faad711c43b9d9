import { SystemError } from "../base/errors.ts";

/** Why an operation on files fails. The administrator gets it as it is, and a process its errno. */
export class FileError extends SystemError {
  readonly problem: string;

  constructor(errno: number, problem: string) {
    super(errno, problem);
    this.problem = problem;
  }
}
