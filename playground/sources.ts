/** How the page's makings are reached. Paths are from the project's root. */
export interface Sources {
  read(path: string): Promise<string>;
  /** The names in a folder, or none where folders cannot be listed. */
  list(path: string): string[];
  /** A module and all that it imports, as one minified script for a browser. */
  bundle(path: string): Promise<string>;
}
