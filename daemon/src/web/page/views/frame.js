// What stands around every page.

import { h } from "../dom.js";
import { t } from "../language.js";
import { choose, language, theme } from "../preferences.js";
import { site } from "../site.js";
import { clockText } from "../time.js";
import { icon, iconButton } from "./widgets.js";

export function frame(page, failure) {
  return [
    h(
      "header.top",
      h(
        "div.column",
        h(
          "a.brand",
          { href: "#/" },
          h("img", { src: "ui/page/icon.svg", alt: "" }),
          h("span", "meterbridge"),
        ),
        h(
          "nav",
          tab("#/", t("overview")),
          tab("#/report", t("report")),
          site.has_modbus && tab("#/registers", t("registers")),
          site.allows_setup && tab("#/setup", t("setup")),
        ),
        h("div.tools", languageButton(), themeButton()),
      ),
    ),
    h("div.lost", { role: "alert" }, failure && lostNotice(failure)),
    h(
      "main.column",
      { key: location.hash, tabindex: -1, class: failure && "outdated" },
      site.known && page.view(),
    ),
    site.known &&
      h(
        "footer.bottom.column",
        h("span", `meterbridge ${site.version}`),
        h("span", t("times_in", { zone: site.zone })),
        h("a", { href: "api/meters" }, "JSON"),
        h("a", { href: "metrics" }, t("metrics")),
      ),
  ];
}

function tab(href, text) {
  return h("a", { href, "aria-current": (location.hash || "#/") === href ? "page" : null }, text);
}

function languageButton() {
  const [other, name] = language() === "zh" ? ["en", "English"] : ["zh", "中文"];
  return h("button.quiet", { lang: other, onclick: () => choose({ language: other }) }, name);
}

function themeButton() {
  const [other, symbol] = theme() === "dark" ? ["light", "sun"] : ["dark", "moon"];
  return iconButton(symbol, t(`theme.${other}`), { class: "quiet", onclick: () => choose({ theme: other }) });
}

function lostNotice({ cause }) {
  return h(
    "p.column",
    icon("warning"),
    h(
      "span",
      h("strong", t("lost")),
      " ",
      site.known && t("lost.since", { time: clockText(site.now) }),
      " ",
      cause && h("span", { lang: "en" }, `(${cause})`),
    ),
  );
}
