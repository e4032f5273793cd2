// What is wrong and what to try, worst first. Meters with the same trouble share one entry.

import { h } from "../dom.js";
import { adviceOn, nameOf, t } from "../language.js";
import { site } from "../site.js";
import { busLink, icon, meterLink, prose } from "./widgets.js";

const MOST_ENTRIES = 6;
const MOST_NAMES = 8;
const TONES = ["bad", "warning", "idle"];

/** The entries for the whole site. `onMore` is given a search that finds all of an entry's meters. */
export function siteProblems(onMore) {
  const brokenBuses = site.buses.filter((bus) => bus.problem);
  const meters = [...site.meters.values()];
  // A broken bus is the cause of all its meters' faults.
  const failing = meters.filter(
    (meter) => meter.problem && !brokenBuses.some((bus) => bus.name === meter.bus),
  );
  const entries = [
    ...gatewayEntries(),
    ...brokenBuses.map((bus) => ({ ...busEntry(bus), subjects: busLink(bus.name) })),
    ...grouped(failing, (meter) => [meter.fault ?? meter.problem], faultEntry, onMore),
    ...grouped(
      meters,
      (meter) => meter.alarms,
      (_, alarm) => alarmEntry(alarm),
      onMore,
    ),
    ...grouped(
      meters,
      (meter) => meter.hints.map((hint) => hint.text),
      ([first], text) => hintEntry(first.hints.find((hint) => hint.text === text)),
      onMore,
    ),
  ];
  entries.sort((one, other) => TONES.indexOf(one.tone) - TONES.indexOf(other.tone));
  const hidden = entries.length - MOST_ENTRIES;
  return list(
    entries.slice(0, MOST_ENTRIES),
    hidden > 0 && h("li.muted", t("problems.more", { count: hidden })),
  );
}

export function meterProblems(meter) {
  const faults = meter.problem ? [faultEntry([meter])] : [];
  return list([...faults, ...meter.alarms.map(alarmEntry), ...meter.hints.map(hintEntry)]);
}

export function busProblems(bus) {
  return list(bus.problem ? [busEntry(bus)] : []);
}

export function faultName(meter) {
  return meter.fault ? nameOf("fault", meter.fault) : t("problems.no_reading");
}

function gatewayEntries() {
  const { store, broker_connected, broker_problem, broker_left_out } = site;
  const entry = (tone, id, count, ...details) => {
    return { tone, title: t(`problems.${id}`), advice: [t(`problems.${id}.advice`, { count }), ...details] };
  };
  return [
    store.problem && entry("bad", "store", store.unsaved, store.problem),
    broker_connected === false && entry("bad", "broker", store.outbox_depth, broker_problem),
    broker_connected && broker_problem && entry("bad", "unreliable", store.outbox_depth, broker_problem),
    broker_left_out.length > 0 && entry("warning", "left_out", 0, ...broker_left_out),
    store.dropped > 0 && entry("warning", "dropped", store.dropped),
  ].filter(Boolean);
}

function busEntry(bus) {
  return {
    tone: "bad",
    title: t("problems.bus"),
    advice: adviceOn({ problem: bus.problem, fault: "port_lost" }),
  };
}

/** Details, such as a wrong meter's number, are shown only if they hold for all. */
function faultEntry(meters) {
  const [first] = meters;
  const isAlike = meters.every((meter) => meter.problem === first.problem);
  return {
    tone: meters.some((meter) => meter.quality === "offline") ? "bad" : "warning",
    title: faultName(first),
    advice: isAlike ? adviceOn(first) : [t(`fault.${first.fault}.advice`) ?? t("problems.see_meter")],
  };
}

function alarmEntry(alarm) {
  return {
    tone: "warning",
    title: nameOf("alarm", alarm),
    advice: [t(`alarm.${alarm}.advice`) ?? t("problems.alarm")],
  };
}

export function hintName({ kind, subject }) {
  return t(`hint.${kind}`, { subject });
}

function hintEntry(hint) {
  const isAdvice = hint.kind === "profile_fits";
  return {
    tone: isAdvice ? "idle" : "warning",
    sign: isAdvice ? "info" : "warning",
    title: hintName(hint),
    advice: [t(`hint.${hint.kind}.advice`, hint)],
  };
}

function grouped(meters, kindsOf, entryOf, onMore) {
  const groups = new Map();
  for (const meter of meters) {
    for (const kind of kindsOf(meter)) {
      if (!groups.has(kind)) groups.set(kind, []);
      groups.get(kind).push(meter);
    }
  }
  return [...groups].map(([kind, members]) => {
    const entry = entryOf(members, kind);
    const count = members.length - MOST_NAMES;
    const more =
      count > 0 && h("button.link", { onclick: () => onMore(entry.title) }, t("and_more", { count }));
    return { ...entry, subjects: [members.slice(0, MOST_NAMES).map((meter) => meterLink(meter.name)), more] };
  });
}

function list(entries, last) {
  const item = ({ tone, sign = "warning", title, subjects, advice: [advice, ...details] }) =>
    h(
      `li.${tone}`,
      icon(sign),
      h(
        "div",
        h("p.subjects", h("strong", title), subjects),
        h("p", prose(advice)),
        details.map((detail) => detail && h("p.muted", { lang: "en" }, prose(detail))),
      ),
    );
  return (
    entries.length > 0 &&
    h("section.card", { "aria-label": t("problems") }, h("ul.problems", entries.map(item), last))
  );
}
