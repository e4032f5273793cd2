// What the cards of the set-up page share.

import { Refusal } from "../../daemon.js";
import { h } from "../../dom.js";
import { t } from "../../language.js";
import { prose } from "../widgets.js";

export function field(label, control) {
  return h("label.field", h("span", label), control);
}

export function textBox(props, value, onText) {
  const oninput = (event) => onText(event.target.value);
  return h("input", { type: "text", autocomplete: "off", spellcheck: "false", ...props, value, oninput });
}

/** The daemon gives its causes in English, a line for each. */
export function failureNotice(cause, lead) {
  return (
    Boolean(cause) &&
    h(
      "div.notice.bad",
      { role: "alert" },
      h("strong", lead),
      cause.split("\n").map((line) => h("p", { lang: "en" }, prose(line))),
    )
  );
}

/** Runs one request at a time, and keeps its outcome to show. */
export function attempts() {
  let outcome = null;
  return {
    isBusy: () => outcome?.isBusy === true,
    clear: () => (outcome = null),
    /** `work` may give a function that words its success. The result says whether it succeeded. */
    async run(work) {
      outcome = { isBusy: true };
      try {
        outcome = { success: await work() };
        return true;
      } catch (error) {
        outcome = error instanceof Refusal ? { cause: error.message } : { isLost: true };
        return false;
      }
    },
    view: () => [
      failureNotice(outcome?.cause, t("setup.refused")),
      outcome?.isLost && h("div.notice.bad", { role: "alert" }, t("action.unknown")),
      outcome?.success && h("div.notice.good", { role: "status" }, outcome.success()),
    ],
  };
}
