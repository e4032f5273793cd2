// The meters that the file lists: renaming and removing one, and setting its profile and schedule.

import { h, redraw } from "../../dom.js";
import { t } from "../../language.js";
import { site } from "../../site.js";
import { card, empty, menu, meterLink, pager, prose, qualityBadge, searchBox, table } from "../widgets.js";
import { attempts, field, textBox } from "./parts.js";

const PAGE_SIZE = 25;
const SCHEDULES = { inherited: null, every: "15m", cron: "0 0 * * *" };

export function metersCard(file) {
  let [search, start] = ["", 0];
  /** What the dialog holds, with the version of the file that it was filled from. */
  let form = null;
  const attempt = attempts();
  const dialog = () => document.querySelector("dialog");

  function open({ name, profile, every, cron }) {
    form = {
      version: file.listing().version,
      meter: name,
      name,
      profile: profile ?? "",
      schedule: every ? "every" : cron ? "cron" : "inherited",
      every: every ?? SCHEDULES.every,
      cron: cron ?? SCHEDULES.cron,
    };
    form.before = settings();
    attempt.clear();
    redraw();
    dialog().showModal();
  }

  async function submit(edit) {
    if (await attempt.run(() => file.edit(edit, form.version))) dialog()?.close();
    else form.version = file.listing()?.version;
  }

  function settings() {
    const { name, profile, schedule, every, cron } = form;
    return { name, profile, every: schedule === "every" ? every : "", cron: schedule === "cron" ? cron : "" };
  }

  /** Only what was changed here is sent, so that a change by hand to the rest stays. */
  function save(event) {
    event.preventDefault();
    const changed = Object.entries(settings()).filter(([key, text]) => text !== form.before[key]);
    return submit({ change: { meter: form.meter, change: Object.fromEntries(changed) } });
  }

  function buttons(...others) {
    const cancel = h("button", { type: "button", onclick: () => dialog().close() }, t("cancel"));
    return h("div.tools", others.slice(0, -1), cancel, others.at(-1));
  }

  function editForm() {
    const { schedule } = form;
    const names = new Set(["", ...file.listing().profiles, form.profile]);
    const profiles = [...names].map((name) => [name, name || t("setup.no_profile")]);
    const schedules = Object.keys(SCHEDULES).map((kind) => [kind, t(`setup.schedule.${kind}`)]);
    const text = (key) => textBox({ name: key, required: true }, form[key], (typed) => (form[key] = typed));
    const choice = (key, label, options) =>
      field(
        label,
        menu(label, options, form[key], (chosen) => (form[key] = chosen)),
      );
    const askToRemove = () => {
      form.isRemoving = true;
      attempt.clear();
    };
    return h(
      "form",
      { onsubmit: save },
      h("h2", { id: "question" }, h("bdi", form.meter)),
      field(t("setup.name"), text("name")),
      form.name !== form.meter && h("p", t("setup.rename.effect")),
      choice("profile", t("setup.profile"), profiles),
      choice("schedule", t("setup.schedule"), schedules),
      schedule !== "inherited" && field(prose(t(`setup.schedule.${schedule}.hint`)), text(schedule)),
      attempt.view(),
      buttons(
        h("button.quiet.apart", { type: "button", onclick: askToRemove }, t("setup.remove")),
        h("button.primary", { disabled: attempt.isBusy() }, t("setup.save")),
      ),
    );
  }

  function removeQuestion() {
    const onclick = () => submit({ remove_meter: form.meter });
    return [
      h("h2", { id: "question" }, t("setup.remove.question", { name: form.meter })),
      h("p", t("setup.remove.effect")),
      attempt.view(),
      buttons(h("button.danger", { disabled: attempt.isBusy(), onclick }, t("setup.remove"))),
    ];
  }

  function scheduleText({ schedule }) {
    const [, every] = schedule.match(/^every (.*)/) ?? [];
    return every ? t("setup.every", { every }) : schedule;
  }

  function columns() {
    const quality = ({ name }) => site.meters.has(name) && qualityBadge(site.meters.get(name).quality);
    const edit = (meter) =>
      h(
        "button",
        { "aria-label": `${t("setup.edit")}: ${meter.name}`, onclick: () => open(meter) },
        t("setup.edit"),
      );
    return [
      ["name", t("meter"), (meter) => [meterLink(meter.name), " ", h("span.id", meter.number)]],
      ["quality", t("state"), quality],
      ["bus", t("bus"), (meter) => h("bdi", meter.bus)],
      ["profile", t("setup.profile"), (meter) => meter.profile],
      ["schedule", t("setup.schedule"), scheduleText],
      ["edit", "", edit],
    ];
  }

  return {
    view() {
      const all = file.listing().buses.flatMap((bus) => bus.meters.map((own) => ({ ...own, bus: bus.name })));
      const text = (meter) => [meter.name, meter.number, meter.bus, meter.profile].join(" ").toLowerCase();
      const found = all.filter((meter) => text(meter).includes(search.trim().toLowerCase()));
      if (start >= found.length) start = 0;
      return [
        card(
          t("setup.meters"),
          all.length > 0 && searchBox(t("search_meters"), search, (typed) => ([search, start] = [typed, 0])),
          found.length === 0
            ? empty(t(all.length ? "no_match" : "setup.no_meters"))
            : table("listed", columns(), found.slice(start, start + PAGE_SIZE)),
          pager({ start, size: PAGE_SIZE, total: found.length }, (turned) => (start = turned)),
        ),
        form && h("dialog", { "aria-labelledby": "question" }, form.isRemoving ? removeQuestion() : editForm()),
      ];
    },
  };
}
