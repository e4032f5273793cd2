// Chooses the page by the address, and keeps it current while somebody can see it.
//
// A page is `{title(), view(), refresh?()}`, and keeps its own state.

import { Refusal } from "./daemon.js";
import { mount, redraw } from "./dom.js";
import { locale } from "./language.js";
import { theme } from "./preferences.js";
import { refreshSite, site } from "./site.js";
import { busPage } from "./views/bus.js";
import { frame } from "./views/frame.js";
import { meterPage } from "./views/meter.js";
import { overviewPage } from "./views/overview.js";
import { registersPage } from "./views/registers.js";
import { reportPage } from "./views/report.js";
import { setupPage } from "./views/setup/page.js";

const REFRESH_MS = 1000;
const PAGES = new Map([
  ["meter", meterPage],
  ["bus", busPage],
  ["registers", registersPage],
  ["report", reportPage],
  ["setup", setupPage],
]);
/** It keeps its search and order while other pages are visited. */
const overview = overviewPage();

let page = route();
/** Why the last refresh failed. */
let failure = null;
let round = 0;
let timer;

function route() {
  const [, kind, name = ""] = location.hash.split("/");
  try {
    return PAGES.get(kind)?.(decodeURIComponent(name)) ?? overview;
  } catch {
    // A name that was typed with a bare % cannot be decoded.
    return PAGES.get(kind)(name);
  }
}

async function refresh() {
  const own = ++round;
  clearTimeout(timer);
  if (document.hidden) return;
  try {
    await refreshSite();
    if (!location.hash && site.allows_setup && site.meters.size === 0) location.replace("#/setup");
    if (own === round) await page.refresh?.();
    failure = null;
  } catch (error) {
    failure = { cause: error instanceof Refusal ? error.message : null };
  }
  if (own === round) timer = setTimeout(refresh, REFRESH_MS);
  redraw();
}

mount(document.getElementById("app"), () => {
  document.documentElement.lang = locale();
  document.documentElement.dataset.theme = theme();
  document.title = `${page.title()} · meterbridge`;
  return frame(page, failure);
});

addEventListener("hashchange", () => {
  page = route();
  redraw();
  scrollTo(0, 0);
  document.querySelector("main").focus({ preventScroll: true });
  refresh();
});
document.addEventListener("visibilitychange", refresh);
redraw();
refresh();
