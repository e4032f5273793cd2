// Finding the meters on a bus.

import { Refusal, path, send } from "../daemon.js";
import { h } from "../dom.js";
import { nameOf, t } from "../language.js";
import { PROTOCOLS, card, gauge, mainValue, menu, prose, table } from "./widgets.js";

const SEARCHES = {
  all: {},
  secondary: { protocol: "mbus", method: "secondary" },
  primary: { protocol: "mbus", method: "primary" },
  cjt188: { protocol: "cjt188" },
};
const BAUDS = [300, 1200, 2400, 4800, 9600];

/** Gives a view of the bus's last scan, with the YAML to paste. `refresh` fetches that scan again. */
export function busScanner(bus, refresh) {
  const view = scanner((order) => send("POST", path`ui/buses/${bus}/scan`, order).then(refresh));
  const results = ({ meters, end }) => [
    table("finds", findColumns(), meters),
    end?.yaml && configuration(end.yaml),
  ];
  return (scan) => view(scan, { title: t("scan"), about: t("scan.about"), results });
}

/** Gives the view of a card that starts and stops scans through `give`, and shows their `results`. */
export function scanner(give) {
  let [search, baud, failure] = ["all", "", null];

  async function order(details) {
    try {
      await give(details);
      failure = null;
    } catch (error) {
      failure = error instanceof Refusal ? error.message : t("action.unknown");
    }
  }

  function controls(disabled) {
    const start = () => order({ action: "start", ...SEARCHES[search], baud: Number(baud) || null });
    const bauds = [["", t("scan.own_baud")], ...BAUDS.map((baud) => [baud, t("scan.baud", { baud })])];
    return [
      menu(
        t("protocol"),
        Object.keys(SEARCHES).map((id) => [id, t(`scan.${id}`)]),
        search,
        (id) => (search = id),
      ),
      menu(t("scan.speed"), bauds, baud, (chosen) => (baud = chosen)),
      h("button", { disabled, onclick: start }, t("scan.start")),
    ];
  }

  return (scan, { title, about, isDisabled, results, outcome }) => {
    const stop = h("button", { onclick: () => order({ action: "stop" }) }, t("scan.stop"));
    const troubles = [failure, scan?.end?.problem, ...(scan?.collisions ?? [])].filter(Boolean);
    return card(
      title,
      scan && !scan.end ? stop : controls(isDisabled),
      scan ? progress(scan) : h("p.note", about),
      troubles.map((text) => h("p.note.warning", prose(text))),
      scan?.meters.length > 0 && results(scan),
      outcome,
    );
  };
}

function progress({ progress, meters, end }) {
  const count = meters.length;
  if (end)
    return h(
      "p.note",
      { role: "status" },
      t(count ? "scan.found" : "scan.none", { count }),
      " ",
      end.stopped && t("scan.stopped"),
    );
  const done = Math.floor(progress * 100);
  return h(
    "div.note",
    { role: "progressbar", "aria-label": t("scan"), "aria-valuenow": done },
    t("scan.running", { done, count }),
    gauge(progress),
  );
}

export function findColumns() {
  return [
    ["label", t("number"), (find) => find.id],
    ["protocol", t("protocol"), (find) => PROTOCOLS[find.protocol]],
    ["address", t("address"), (find) => find.address],
    ["medium", t("medium"), (find) => find.medium && nameOf("medium", find.medium)],
    ["manufacturer", t("manufacturer"), (find) => find.manufacturer],
    ["value", t("reading"), ({ main }) => mainValue(main)],
  ];
}

function configuration(yaml) {
  return [
    h("footer", h("span", prose(t("scan.paste"))), h("button", { onclick: copy }, t("scan.copy"))),
    h("pre", { tabindex: 0 }, yaml),
  ];
}

/** The newer clipboard API is missing on a page that is served without HTTPS. */
function copy() {
  getSelection().selectAllChildren(document.querySelector("pre"));
  document.execCommand("copy");
}
