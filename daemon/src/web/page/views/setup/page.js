// Setting the site up: the edits of the configuration file.

import { Refusal, get, send } from "../../daemon.js";
import { h } from "../../dom.js";
import { t } from "../../language.js";
import { refreshSite, site } from "../../site.js";
import { empty, heading } from "../widgets.js";
import { findsCard } from "./finds.js";
import { lineCard } from "./line.js";
import { listCard } from "./list.js";
import { metersCard } from "./meters.js";
import { failureNotice } from "./parts.js";

/** The file is read again this seldom while nothing is edited here, as a large one takes a while. */
const READ_AGAIN_MS = 5000;

export function setupPage() {
  let [listing, problem, readAt] = [null, null, 0];

  async function read() {
    readAt = Date.now();
    try {
      [listing, problem] = [await get("ui/setup"), null];
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      [listing, problem] = [null, error.message];
    }
  }

  /** What the cards share. After an attempt to change the file it is read again, whatever the outcome. */
  const file = {
    listing: () => listing,
    async changedBy(request) {
      try {
        return await request;
      } finally {
        await Promise.allSettled([read(), refreshSite()]);
      }
    },
    edit: (edit, version = listing.version) => file.changedBy(send("POST", "ui/setup/edit", { version, edit })),
  };
  const line = lineCard(file);
  const [finds, list, meters] = [findsCard(file, line), listCard(file, line), metersCard(file)];

  return {
    title: () => t("setup"),
    async refresh() {
      if (!site.allows_setup) return;
      if (Date.now() - readAt > READ_AGAIN_MS) await read();
      if (listing) await Promise.all([finds.refresh(), list.refresh()]);
    },
    view() {
      if (!site.allows_setup) return [heading(t("setup")), empty(t("setup.off"))];
      return [
        heading(t("setup")),
        failureNotice(problem ?? listing?.problem, t("setup.blocked")),
        listing && h("div.stack.setup", line.view(), finds.view(), list.view(), meters.view()),
      ];
    },
  };
}
