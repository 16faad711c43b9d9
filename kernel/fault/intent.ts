/** What to do to each page: fault for reading, fault for writing, or (a byte from 0 to 255) fill it. */
export type Intent = number;
export const READ: Intent = -2;
export const WRITE: Intent = -1;

/** A step's result when a tmpfs has no room for its first page. Otherwise it is how many pages are done, perhaps 0. */
export const NO_SPACE = -1;
