// Uploading an installer's list, looking at what it would add, and adding that.

import { upload } from "../../daemon.js";
import { h } from "../../dom.js";
import { t } from "../../language.js";
import { PROTOCOLS, card, pager, prose, table } from "../widgets.js";
import { attempts } from "./parts.js";

const PAGE_SIZE = 10;

export function listCard(file, line) {
  /** The list, with what it would add to which port. */
  let preview = null;
  let start = 0;
  const attempt = attempts();
  const picker = () => document.querySelector("input[type=file]");

  async function look() {
    const [list] = picker().files;
    const content = await list.arrayBuffer();
    // Otherwise choosing the same file again, once it is mended, would do nothing.
    picker().value = "";
    await show(content);
  }

  async function show(content) {
    const [key, { version }] = [line.key(), file.listing()];
    [preview, start] = [null, 0];
    preview = { key, version, content, ...(await upload("ui/setup/list", content, line.query())) };
  }

  async function add() {
    const [query, { content, version }] = [line.query(), preview];
    const { added } = await file.changedBy(upload("ui/setup/list", content, { ...query, version }));
    line.follow(query);
    preview = null;
    return () => t("setup.added", { count: added.length });
  }

  function previewParts({ added, already_listed, other_columns, notes }) {
    const columns = [
      ["name", t("setup.name"), (meter) => h("bdi", meter.name)],
      ["label", t("number"), (meter) => meter.id ?? meter.address],
      ["protocol", t("protocol"), (meter) => PROTOCOLS[meter.protocol]],
      ["profile", t("setup.profile"), (meter) => meter.profile],
    ];
    const button = { disabled: added.length === 0 || attempt.isBusy(), onclick: () => attempt.run(add) };
    return [
      other_columns.length > 0 && h("p.note.warning", t("setup.list.left_out", { columns: other_columns.join(", ") })),
      notes.map((note) => h("p.note.warning", { lang: "en" }, prose(note[0].toUpperCase() + note.slice(1)))),
      added.length > 0 && table("preview", columns, added.slice(start, start + PAGE_SIZE)),
      pager({ start, size: PAGE_SIZE, total: added.length }, (turned) => (start = turned)),
      h(
        "footer",
        h("span.muted", t("setup.list.counts", { count: added.length, listed: already_listed.length })),
        h("button.primary", button, t("setup.add", { count: added.length })),
      ),
    ];
  }

  return {
    /** What a list would add depends on the file. */
    async refresh() {
      const isOutdated = preview?.key === line.key() && preview.version !== file.listing().version;
      if (isOutdated && !attempt.isBusy()) await attempt.run(() => show(preview.content));
    },
    view() {
      const onchange = () => picker().files.length > 0 && attempt.run(look);
      const button = { disabled: !line.query() || attempt.isBusy(), onclick: () => picker().click() };
      return card(
        t("setup.list"),
        [
          h("input", { type: "file", accept: ".csv,.xlsx,.txt,.tsv", hidden: true, onchange }),
          h("button", button, t("setup.list.choose")),
        ],
        h("p.note", prose(t("setup.list.about"))),
        preview?.key === line.key() && previewParts(preview),
        attempt.view(),
      );
    },
  };
}
