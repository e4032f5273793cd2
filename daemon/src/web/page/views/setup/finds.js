// Scanning the chosen port, and adding the finds that are ticked.

import { Refusal, get, send } from "../../daemon.js";
import { h } from "../../dom.js";
import { t } from "../../language.js";
import { findColumns, scanner } from "../scan.js";
import { meterLink, table } from "../widgets.js";
import { attempts, textBox } from "./parts.js";

export function findsCard(file, line) {
  /** The last scan, with the port and the version of the file that it was fetched for. */
  let fetched = {};
  /** What the user has changed about a find, by its proposed name. */
  let wishes = new Map();
  const adding = attempts();
  const scanCard = scanner(async (order) => {
    await send("POST", "ui/setup/scan", order, line.query());
    wishes = new Map();
    adding.clear();
    await fetchScan();
  });

  const scan = () => (fetched.key === line.key() ? fetched.scan : null);
  const wishOf = ({ name }) => ({ proposed: name, name, isTicked: true, ...wishes.get(name) });
  const wish = (offer, change) => wishes.set(offer.name, { ...wishOf(offer), ...change });
  const offers = () => scan().proposals.filter((offer) => !offer.is_listed);
  const picks = () =>
    offers()
      .map(wishOf)
      .filter((own) => own.isTicked);

  async function fetchScan() {
    const [key, query, { version }] = [line.key(), line.query(), file.listing()];
    try {
      fetched = { key, version, scan: query && (await get("ui/setup/scan", query)) };
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      fetched = { key, version, scan: null };
    }
  }

  /** A port that is being typed is not asked about until it is scanned. */
  async function refresh() {
    const isRunning = scan() && !scan().end;
    const isOutdated = fetched.key !== line.key() || fetched.version !== file.listing().version;
    if (isRunning || (isOutdated && (scan() || !line.isTyped()))) await fetchScan();
  }

  async function add() {
    const [query, count] = [line.query(), picks().length];
    await file.edit({ add_finds: { line: query, picks: picks() } }, fetched.version);
    line.follow(query);
    await fetchScan();
    return () => t("setup.added", { count });
  }

  function tick(label, isTicked, onTick) {
    const onchange = (event) => onTick(event.target.checked);
    return h("input", { type: "checkbox", "aria-label": label, checked: isTicked, onchange });
  }

  function offerColumns() {
    const tickAll = (isTicked) => offers().forEach((offer) => wish(offer, { isTicked }));
    const name = ({ offer }) =>
      offer.is_listed
        ? [meterLink(offer.name), " ", h("span.tag.idle", t("setup.listed"))]
        : textBox({ "aria-label": t("setup.name") }, wishOf(offer).name, (name) => wish(offer, { name }));
    return [
      [
        "tick",
        offers().length > 0 && tick(t("setup.tick_all"), picks().length === offers().length, tickAll),
        ({ offer }) =>
          !offer.is_listed &&
          tick(t("setup.tick"), wishOf(offer).isTicked, (isTicked) => wish(offer, { isTicked })),
      ],
      ["name", t("setup.name"), name],
    ];
  }

  function results({ meters, proposals, end }) {
    if (!end) return table("finds", findColumns(), meters);
    const rows = meters.map((meter, index) => ({ ...meter, offer: proposals[index] }));
    const button = { disabled: picks().length === 0 || adding.isBusy(), onclick: () => adding.run(add) };
    return [
      table("finds.offers", [...offerColumns(), ...findColumns()], rows),
      offers().length > 0 &&
        h(
          "footer",
          h("span.muted", t("setup.names_matter")),
          h("button.primary", button, t("setup.add", { count: picks().length })),
        ),
    ];
  }

  return {
    refresh,
    view: () =>
      scanCard(scan(), {
        title: t("setup.scan"),
        about: t("setup.scan.about"),
        isDisabled: !line.query(),
        results,
        outcome: adding.view(),
      }),
  };
}
