// One meter.

import { get, path } from "../daemon.js";
import { h } from "../dom.js";
import { nameOf, t, titleOf } from "../language.js";
import { site } from "../site.js";
import { clockText } from "../time.js";
import { actions } from "./actions.js";
import { history } from "./history.js";
import { meterProblems } from "./problems.js";
import { registerColumns } from "./registers.js";
import { traceLines } from "./trace.js";
import {
  PROTOCOLS,
  age,
  busLink,
  card,
  empty,
  facts,
  heading,
  keyText,
  qualityBadge,
  quantity,
  table,
} from "./widgets.js";

export function meterPage(name) {
  const [plot, controls] = [history(name), actions(name)];
  let details = null;
  return {
    title: () => name,
    async refresh() {
      if (!site.meters.has(name)) return;
      details = await get(path`ui/meters/${name}`);
      plot.follow(details);
    },
    view() {
      const meter = site.meters.get(name);
      if (!meter) return [heading(name), empty(t("no_such_meter"))];
      return [
        heading(
          name,
          qualityBadge(meter.quality),
          details && site.allows_control && controls.buttons(details),
        ),
        controls.view(),
        meterProblems(meter),
        details && [
          h(
            "div.split",
            h("div.stack", plot.view(), valuesCard(details)),
            h("div.stack", summaryCard(meter, details), topicsCard(details)),
          ),
          exchangeCard(details),
          registersCard(details),
        ],
      ];
    },
  };
}

function summaryCard(meter, details) {
  const main = details.values.find((entry) => entry.key === details.main?.key);
  return h(
    "section.card.summary",
    main &&
      h(
        "div.dial",
        h("p.muted", titleOf(main)),
        h("p.digits", quantity(main.value, main.unit)),
        h("p.muted", clockText(details.time), " · ", age(meter)),
      ),
    facts("facts", [
      [t("number"), details.id],
      [t("manufacturer"), details.manufacturer],
      [t("model"), details.model],
      [t("medium"), details.medium && nameOf("medium", details.medium)],
      [t("bus"), busLink(details.bus)],
      [t("protocol"), PROTOCOLS[details.protocol]],
      [t("address"), details.address],
      [t("schedule"), details.schedule.replace(/^every (.*)/, (_, interval) => t("every", { interval }))],
      [t("profile"), details.profile],
      [t("slot"), details.slot],
    ]),
  );
}

function valuesCard({ values }) {
  const shown = ({ key, value, unit }) => (key === "valve" && t(`valve.${value}`)) || quantity(value, unit);
  const columns = [
    ["label", t("name"), titleOf],
    ["key", t("key"), (entry) => keyText(entry.key)],
    ["value", t("value"), shown],
  ];
  return card(
    t("values"),
    null,
    values.length ? table("values", columns, values) : empty(t("no_reading_yet")),
  );
}

function topicsCard({ topics }) {
  const pairs = topics.map(({ kind, name }) => [t(`topic.${kind}`), h("code", name)]);
  return pairs.length > 0 && card(t("topics"), null, facts("topics", pairs));
}

function exchangeCard({ exchange, records }) {
  const columns = [
    ["key", t("key"), (record) => keyText(record.key)],
    ["bytes", t("bytes"), (record) => record.bytes],
    ["value", t("value"), (record) => quantity(record.value, record.unit)],
  ];
  return card(
    t("exchange"),
    null,
    exchange.length ? traceLines(exchange) : empty(t("exchange.none")),
    records.length > 0 &&
      folded(t("exchange.records"), h("p.note", t("exchange.raw")), table("records", columns, records)),
  );
}

function registersCard({ registers }) {
  const [first] = registers;
  const summary =
    first && t("registers.from", { count: registers.length, unit: first.unit, address: first.address });
  return (
    first &&
    card(t("modbus_registers"), null, folded(summary, table("registers", registerColumns(), registers)))
  );
}

function folded(summary, ...body) {
  return h("details", h("summary", summary), body);
}
