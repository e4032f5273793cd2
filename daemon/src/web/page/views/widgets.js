// The small parts that several pages are made of.

import { path } from "../daemon.js";
import { h } from "../dom.js";
import { labelOf, nameOf, t, titleOf } from "../language.js";
import { ageOf } from "../site.js";
import { ageText, clockText } from "../time.js";

export const PROTOCOLS = { mbus: "M-Bus", cjt188: "CJ/T 188" };
export const QUALITY_TONES = { good: "good", stale: "warning", offline: "bad", never_read: "idle" };
const ICONS = {
  sun: "M12 8a4 4 0 1 0 0 8 4 4 0 0 0 0-8M12 3v1m0 16v1m9-9h-1M4 12H3m15.4-6.4-.7.7M6.3 17.7l-.7.7m12.8 0-.7-.7M6.3 6.3l-.7-.7",
  moon: "M20 14.5A8.5 8.5 0 0 1 9.5 4 8.5 8.5 0 1 0 20 14.5",
  previous: "m14.5 6-6 6 6 6",
  next: "m9.5 6 6 6-6 6",
  download: "M12 4v11m-5-4.5 5 5 5-5M5 20h14",
  info: "M12 3a9 9 0 1 0 0 18 9 9 0 0 0 0-18m0 8v5.5m0-8.75v0",
  warning: "M12 4 2.5 20h19zm0 6.5v4m0 2.75v0",
};

export function icon(name) {
  return h("svg.icon", { viewBox: "0 0 24 24", "aria-hidden": true }, h("path", { d: ICONS[name] }));
}

export function iconButton(name, label, props) {
  return h("button.square", { "aria-label": label, title: label, ...props }, icon(name));
}

export function card(title, tools, ...body) {
  return h("section.card", h("header", h("h2", title), h("div.tools", tools)), body);
}

export function heading(title, badge, tools) {
  return h("div.heading", h("h1", h("bdi", title)), badge, h("div.tools", tools));
}

export function badge(tone, text) {
  return h(`span.badge.${tone}`, text);
}

export function qualityBadge(quality) {
  return badge(QUALITY_TONES[quality], t(`quality.${quality}`));
}

/** A value that is not the meter's total says what it is. */
export function mainValue(main) {
  if (!main) return null;
  const { key, label } = main;
  return [
    h("span", { title: labelOf(key) }, quantity(main.value, main.unit)),
    label && h("span.caption", titleOf({ key, label: label === key ? null : label })),
  ];
}

export function alarmTags(alarms) {
  return alarms.map((alarm) => h("span.tag.warning", nameOf("alarm", alarm)));
}

export function meterLink(name) {
  return h("a", { href: path`#/meter/${name}` }, h("bdi", name));
}

export function busLink(name) {
  return h("a", { href: path`#/bus/${name}` }, h("bdi", name));
}

export function downloadLink(href, text) {
  return h("a.button", { href, download: "" }, icon("download"), text);
}

/** The digits as the daemon sent them. A date and time gets a space for its T. */
export function quantity(value, unit) {
  if (value === null) return h("span.muted", t("no_value"));
  return h(
    "span.quantity",
    h("bdi", String(value).replace(/^(\d{4}-\d\d-\d\d)T(?=\d\d:)/, "$1 ")),
    unit && h("span.unit", ` ${unit}`),
  );
}

/** On a narrow screen a key breaks between its words. */
export function keyText(key) {
  return key.split("_").map((word, index) => (index ? ["_", h("wbr"), word] : word));
}

export function age(meter) {
  if (meter.time === null) return h("span.muted", "–");
  return h("time", { datetime: meter.time, title: clockText(meter.time) }, ageText(ageOf(meter)));
}

export function percent(share) {
  const percentage = share * 100;
  return `${percentage > 0 && percentage < 10 ? percentage.toFixed(1) : Math.round(percentage)}%`;
}

export function gauge(share, tone) {
  return h("span.gauge", { class: tone }, h("span", { style: `width: ${share * 100}%` }));
}

/** `pairs` are labels with their values. A pair without a value is left out. */
export function facts(kind, pairs) {
  const known = pairs.filter(([, value]) => value != null);
  return h(
    `dl.${kind}`,
    known.map(([label, value]) => h("div", h("dt", label), h("dd", value))),
  );
}

/** A column is `[class, title, cell]`, where `cell` makes its content from a row. */
export function table(kind, columns, rows) {
  return h(
    `table.${kind}`,
    h(
      "thead",
      h(
        "tr",
        columns.map(([name, title]) => h("th", { class: name, scope: "col" }, title)),
      ),
    ),
    tableBody(columns, rows),
  );
}

export function tableBody(columns, rows, firstRow) {
  const cells = (row) => columns.map(([name, , cell]) => h("td", { class: name }, cell(row)));
  return h(
    "tbody",
    firstRow,
    rows.map((row) => h("tr", cells(row))),
  );
}

export function searchBox(label, value, onSearch) {
  const oninput = (event) => onSearch(event.target.value);
  return h("input", { type: "search", placeholder: label, "aria-label": label, value, oninput });
}

/** `options` are values with their texts. */
export function menu(label, options, value, onChoice) {
  const onchange = (event) => onChoice(event.target.value);
  return h(
    "select",
    { "aria-label": label, value, onchange },
    options.map(([own, text]) => h("option", { value: own }, text)),
  );
}

export function pager({ start, size, total }, onTurn) {
  return (
    total > size &&
    h(
      "footer.pager",
      h("span.muted", t("pager.range", { first: start + 1, last: Math.min(start + size, total), total })),
      iconButton("previous", t("pager.previous"), {
        disabled: start === 0,
        onclick: () => onTurn(start - size),
      }),
      iconButton("next", t("pager.next"), {
        disabled: start + size >= total,
        onclick: () => onTurn(start + size),
      }),
    )
  );
}

/** Text from the daemon, in which backticks mark settings and commands. */
export function prose(text) {
  return text.split("`").map((piece, index) => (index % 2 ? h("code", piece) : piece));
}

export function empty(text) {
  return h("p.empty", prose(text));
}
