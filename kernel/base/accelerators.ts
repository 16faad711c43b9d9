/**
 * The one switch for every accelerator, the kernel's and libc's. The model gives the same results without them, and
 * tests run it both ways. Set it before a `Kernel` is made, and leave it for as long as that one is used.
 */
export const accelerators: { enabled: boolean } = { enabled: true };

/** Runs `action` on the model alone. */
export function withoutAccelerators<Result>(action: () => Result): Result {
  const before = accelerators.enabled;
  accelerators.enabled = false;
  try {
    return action();
  } finally {
    accelerators.enabled = before;
  }
}
