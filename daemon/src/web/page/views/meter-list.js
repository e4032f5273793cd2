// A table of meters with search and order. Only one page of rows is ever in the document.

import { h } from "../dom.js";
import { nameOf, t } from "../language.js";
import { severityOf } from "../site.js";
import { faultName, hintName } from "./problems.js";
import {
  age,
  alarmTags,
  busLink,
  card,
  empty,
  mainValue,
  meterLink,
  pager,
  qualityBadge,
  searchBox,
  tableBody,
} from "./widgets.js";

const PAGE_SIZE = 50;
/** It puts flat-2 before flat-10. */
const collator = new Intl.Collator(undefined, { numeric: true });

/** Each column's order. Meters that it finds equal stay as the configuration has them. */
const ORDERS = {
  name: (one, other) => collator.compare(one.name, other.name),
  quality: (one, other) => severityOf(other) - severityOf(one),
  value: (one, other) =>
    collator.compare(one.main?.unit ?? "", other.main?.unit ?? "") || mainOf(other) - mainOf(one),
  medium: (one, other) => collator.compare(mediumOf(one), mediumOf(other)),
  bus: (one, other) => collator.compare(one.bus, other.bus),
  age: (one, other) => (one.readAt ?? 0) - (other.readAt ?? 0),
};

const mainOf = (meter) => Number(meter.main?.value ?? -Number.MAX_VALUE);
const mediumOf = (meter) => (meter.medium ? nameOf("medium", meter.medium) : "");

const makeOf = ({ manufacturer, model }) =>
  [!model?.startsWith(manufacturer) && manufacturer, model].filter(Boolean).join(" · ");

const columns = () => [
  [
    "name",
    t("meter"),
    (meter) => [meterLink(meter.name), h("span.id", meter.id), h("span.caption", makeOf(meter))],
  ],
  ["quality", t("state"), (meter) => h("div", qualityBadge(meter.quality), alarmTags(meter.alarms))],
  ["value", t("reading"), (meter) => mainValue(meter.main)],
  ["medium", t("medium"), mediumOf],
  ["bus", t("bus"), (meter) => busLink(meter.bus)],
  ["age", t("last_read"), age],
];

export function meterList() {
  let [search, order, direction, start] = ["", "quality", 1, 0];

  function setSearch(text) {
    [search, start] = [text, 0];
  }

  function headerCell([name, title]) {
    const onclick = () => ([order, direction, start] = [name, name === order ? -direction : 1, 0]);
    const sort = name !== order ? null : direction > 0 ? "ascending" : "descending";
    return h("th", { class: name, scope: "col", "aria-sort": sort }, h("button", { onclick }, title));
  }

  return {
    find(text) {
      setSearch(text);
      document.querySelector("input[type=search]").focus();
    },
    view(meters) {
      const found = matching(meters, search).sort((one, other) => direction * ORDERS[order](one, other));
      if (start >= found.length) start = 0;
      return card(
        t("meters"),
        searchBox(t("search_meters"), search, setSearch),
        found.length === 0
          ? empty(t(meters.length ? "no_match" : "no_meters"))
          : h(
              "table.meters",
              h("thead", h("tr", columns().map(headerCell))),
              tableBody(columns(), found.slice(start, start + PAGE_SIZE)),
            ),
        pager({ start, size: PAGE_SIZE, total: found.length }, (turned) => (start = turned)),
      );
    },
  };
}

function matching(meters, search) {
  const words = search.toLowerCase().split(/\s+/).filter(Boolean);
  return meters.filter((meter) => {
    const text = words.length ? searchedText(meter) : "";
    return words.every((word) => text.includes(word));
  });
}

function searchedText(meter) {
  const alarms = meter.alarms.map((alarm) => nameOf("alarm", alarm));
  const state = [t(`quality.${meter.quality}`), meter.problem && faultName(meter), ...alarms];
  const names = [meter.name, meter.id, meter.bus, makeOf(meter), mediumOf(meter)];
  return [...names, ...state, ...meter.hints.map(hintName)].join(" ").toLowerCase();
}
