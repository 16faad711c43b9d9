import { Kit } from "../../report/page/kit.ts";

/** Every element of the page is made by this, so no text can become markup. */
export const kit: Kit = new Kit();
