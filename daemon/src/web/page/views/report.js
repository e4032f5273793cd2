// What every meter has counted between two days, for billing.

import { LONG_TIMEOUT_MS, Refusal, get, url } from "../daemon.js";
import { h, redraw } from "../dom.js";
import { nameOf, t } from "../language.js";
import { site } from "../site.js";
import { clockText, wallClock } from "../time.js";
import { card, downloadLink, empty, heading, keyText, menu, meterLink, pager, quantity, table } from "./widgets.js";

const PAGE_SIZE = 100;

/** The first month of each range, counted from the present one, and how many months it has. */
const RANGES = {
  last_month: () => [-1, 1],
  this_month: () => [0, 1],
  this_year: (month) => [-month, 12],
  last_year: (month) => [-month - 12, 12],
};

function daysOf(range) {
  const today = wallClock(site.now);
  const [first, months] = RANGES[range](today.getUTCMonth());
  const day = (month, date) =>
    new Date(Date.UTC(today.getUTCFullYear(), today.getUTCMonth() + month, date)).toISOString().slice(0, 10);
  return { from: day(first, 1), to: day(first + months, 0) };
}

export function reportPage() {
  const choice = { from: "", to: "", per: "", all_totals: false };
  let [asked, shown, start] = [null, null, 0];

  function query(more) {
    const { per, ...rest } = choice;
    return { ...rest, ...(per && { per }), ...more };
  }

  async function load(change) {
    Object.assign(choice, change);
    const own = {};
    asked = own;
    try {
      if (!choice.from || !choice.to || choice.from > choice.to) throw new Refusal(t("report.bad_range"));
      own.rows = await get("api/report", query(), LONG_TIMEOUT_MS);
    } catch (error) {
      own.failure = error instanceof Refusal ? error.message : t("report.failed");
    }
    if (asked === own) [shown, start] = [own, 0];
    redraw();
  }

  function dayField(name) {
    const onchange = (event) => load({ [name]: event.target.value });
    return h("label", t(`report.${name}`), h("input", { type: "date", name, value: choice[name], onchange }));
  }

  function rangeButton(range) {
    const days = daysOf(range);
    const isChosen = days.from === choice.from && days.to === choice.to;
    return h("button", { "aria-pressed": isChosen, onclick: () => load(days) }, t(`report.${range}`));
  }

  function picker() {
    const periods = ["", "day", "month", "year"].map((per) => [per, t(`report.per.${per || "range"}`)]);
    const totals = ["main", "all"].map((kind) => [kind, t(`report.totals.${kind}`)]);
    return h(
      "div.picker",
      h("div.segments", { role: "group", "aria-label": t("report.range") }, Object.keys(RANGES).map(rangeButton)),
      dayField("from"),
      dayField("to"),
      menu(t("history.period"), periods, choice.per, (per) => load({ per })),
      menu(t("report.totals"), totals, choice.all_totals ? "all" : "main", (kind) => load({ all_totals: kind === "all" })),
    );
  }

  function body() {
    if (!shown) return empty(t("loading"));
    if (shown.failure) return empty(shown.failure);
    if (shown.rows.length === 0) return empty(t("history.none"));
    return [
      h("div.report", { "aria-busy": asked !== shown }, table("report", columns(), shown.rows.slice(start, start + PAGE_SIZE))),
      pager({ start, size: PAGE_SIZE, total: shown.rows.length }, (next) => (start = next)),
    ];
  }

  function downloads() {
    const link = (text, more) => downloadLink(url("api/report", query({ format: "csv", ...more })), text);
    return shown?.rows && [link("CSV"), link(t("report.csv_comma"), { decimal_comma: true })];
  }

  return {
    title: () => t("report"),
    refresh: () => asked === null && void load(daysOf("last_month")),
    view: () => [heading(t("report")), picker(), card(t("report.consumption"), downloads(), body())],
  };
}

function columns() {
  const reading = (value, time) =>
    time === null ? h("span.muted", "–") : [quantity(value), h("small.muted", clockText(time).slice(0, 16))];
  return [
    ["meter", t("report.meter"), (row) => (site.meters.has(row.meter) ? meterLink(row.meter) : h("bdi", row.meter))],
    ["period", t("history.period"), (row) => row.period.replace("/", " – ")],
    ["key", t("key"), (row) => row.key && keyText(row.key)],
    ["number reading", t("report.opening"), (row) => reading(row.opening, row.from)],
    ["number reading", t("report.closing"), (row) => reading(row.closing, row.to)],
    ["number consumption", t("report.consumption"), (row) => quantity(row.consumption, row.unit)],
    ["notes", t("report.notes"), (row) => row.notes.map((note) => h("span.tag.idle", nameOf("note", note)))],
  ];
}
