// One bus.

import { get, path } from "../daemon.js";
import { h } from "../dom.js";
import { nameOf, t } from "../language.js";
import { site } from "../site.js";
import { meterList } from "./meter-list.js";
import { busProblems } from "./problems.js";
import { busScanner } from "./scan.js";
import { traceLines } from "./trace.js";
import { badge, card, empty, facts, gauge, heading, percent } from "./widgets.js";

const MOST_LINES = 200;
/** From these shares on, a bar turns to a warning. */
const [HIGH_LOAD, HIGH_ERROR_RATE] = [0.8, 0.05];

export function busPage(name) {
  const [list, scanCard] = [meterList(), busScanner(name, refresh)];
  const bus = () => site.buses.find((bus) => bus.name === name);
  let [details, lines, frozenLines] = [null, [], null];

  async function refresh() {
    if (!bus()) return;
    const before = details;
    const fresh = await get(path`ui/buses/${name}`, before ? { run: before.run, traced: before.traced } : {});
    if (details !== before) return;
    details = fresh;
    lines = [...lines, ...(fresh.missed ? [{ missed: fresh.missed }] : []), ...fresh.lines].slice(
      -MOST_LINES,
    );
  }

  function traceCard() {
    const shown = frozenLines ?? lines;
    const pause = h(
      "button",
      { onclick: () => (frozenLines = frozenLines ? null : lines) },
      t(frozenLines ? "trace.resume" : "trace.pause"),
    );
    // Scrolling from the bottom up keeps the newest line in view.
    const scroller = h(
      "div.scroller",
      { tabindex: 0, role: "region", "aria-label": t("trace") },
      traceLines(shown),
    );
    return card(t("trace"), pause, shown.length ? scroller : empty(t("trace.none")));
  }

  return {
    title: () => name,
    refresh,
    view() {
      if (!bus()) return [heading(name), empty(t("no_such_bus"))];
      const meters = [...site.meters.values()].filter((meter) => meter.bus === name);
      return [
        heading(name, busBadge(bus()), h("span.port", bus().port)),
        busProblems(bus()),
        details && [
          figuresCard(bus(), meters, details),
          traceCard(),
          site.allows_control && scanCard(details.scan),
          list.view(meters),
        ],
      ];
    },
  };
}

export function busBadge(bus) {
  return bus.problem ? badge("bad", t("bus.down")) : badge("good", t("bus.up"));
}

export function busFigures(bus, meters) {
  const good = meters.filter((meter) => meter.quality === "good").length;
  return [
    [t("bus.good_meters"), [`${good} / ${meters.length}`, gauge(good / (meters.length || 1), "good")]],
    [t("bus.load"), [percent(bus.load), gauge(bus.load, bus.load >= HIGH_LOAD && "warning")]],
    [
      t("bus.error_rate"),
      [percent(bus.error_rate), gauge(bus.error_rate, bus.error_rate >= HIGH_ERROR_RATE && "bad")],
    ],
  ];
}

function figuresCard(bus, meters, { polls, reply_time }) {
  const outcome = ([kind, count]) =>
    h(`span.tag.${kind === "ok" ? "good" : "warning"}`, `${nameOf("fault", kind)} ${count}`);
  return h(
    "section.card",
    facts("figures", [
      ...busFigures(bus, meters),
      [t("bus.reply_time"), reply_time === null ? "–" : `${reply_time} ms`],
    ]),
    bus.polls > 0 && h("footer.polls", h("span.muted", t("bus.polls")), Object.entries(polls).map(outcome)),
  );
}
