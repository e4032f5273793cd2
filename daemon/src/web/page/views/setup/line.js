// The choice of the port that meters are added to.

import { h } from "../../dom.js";
import { t } from "../../language.js";
import { card, menu, prose } from "../widgets.js";
import { attempts, field, textBox } from "./parts.js";

const OTHER = "other";
const PARITIES = ["even", "none", "odd"];

export function lineCard(file) {
  /** `bus:NAME`, `port:PATH` or `OTHER`. */
  let choice = null;
  let [typed, name, parity] = ["", null, PARITIES[0]];
  /** The interval that is being typed for a listed bus. */
  let interval = null;
  const attempt = attempts();

  function choices() {
    const { buses, ports } = file.listing();
    const free = ports.filter((port) => !buses.some((bus) => bus.port === port));
    return [
      ...buses.map((bus) => [`bus:${bus.name}`, `${bus.name} (${bus.port})`]),
      ...free.map((port) => [`port:${port}`, port]),
      [OTHER, t("setup.other_port")],
    ];
  }

  const chosen = () => (choices().find(([own]) => own === choice) ?? choices()[0])[0];
  const listed = () => file.listing().buses.find((bus) => `bus:${bus.name}` === chosen());
  const busName = () => name ?? file.listing().free_bus_name;

  /** How the daemon is told which bus is meant, or null while the port is missing. */
  function query() {
    if (listed()) return { bus: listed().name };
    const port = chosen() === OTHER ? typed.trim() : chosen().slice("port:".length);
    return port ? { bus: busName().trim(), port, parity } : null;
  }

  function newBusFields() {
    const parities = PARITIES.map((own) => [own, t(`setup.parity.${own}`)]);
    const example = { name: "port", placeholder: "tcp://192.0.2.7:4001" };
    return [
      chosen() === OTHER &&
        field(
          t("setup.port_address"),
          textBox(example, typed, (text) => (typed = text)),
        ),
      field(
        t("setup.bus_name"),
        textBox({ name: "bus" }, busName(), (text) => (name = text)),
      ),
      field(
        t("setup.parity"),
        menu(t("setup.parity"), parities, parity, (own) => (parity = own)),
      ),
    ];
  }

  function editButton(text, edit) {
    const onclick = async () => (await attempt.run(() => file.edit(edit))) && (interval = null);
    return h("button", { disabled: attempt.isBusy(), onclick }, text);
  }

  function listedBusFields({ name: bus, schedule }) {
    const [, every = ""] = schedule.match(/^every (.*)/) ?? [];
    const box = textBox({ name: "interval", placeholder: schedule }, interval ?? every, (text) => (interval = text));
    return [
      field(t("setup.interval"), box),
      interval && interval !== every && editButton(t("setup.save"), { schedule_bus: { bus, every: interval } }),
    ];
  }

  function choose(own) {
    [choice, interval] = [own, null];
    attempt.clear();
  }

  return {
    query,
    isTyped: () => chosen() === OTHER,
    /** The same for as long as the same wire is meant. */
    key: () => JSON.stringify(query()?.port ?? query()),
    /** Goes on with the bus that meters were just added to. */
    follow({ bus }) {
      [choice, typed, name] = [`bus:${bus.normalize()}`, "", null];
    },
    view: () =>
      card(
        t("setup.line"),
        listed()?.meters.length === 0 && editButton(t("setup.remove_bus"), { remove_bus: listed().name }),
        h("p.note", prose(t("setup.line.about"))),
        h(
          "div.fields",
          field(t("setup.port"), menu(t("setup.port"), choices(), chosen(), choose)),
          listed() ? listedBusFields(listed()) : newBusFields(),
        ),
        attempt.view(),
      ),
  };
}
