// Reads the drive twice a second while the page is in sight, and shows what it read.

import { getDrive, getRefusals, getStatistics, getZone, getZones, Unreachable } from "./api.js";
import { byId, onChoice, setText } from "./dom.js";
import { clock } from "./format.js";
import { History } from "./history.js";
import { Plots } from "./plots.js";
import { showDrive, showFigures, showTiming } from "./summary.js";
import { showRecommendations, showRefusals, showTotals } from "./tables.js";
import { followTheme } from "./theme.js";
import { ZoneBrowser } from "./zone-browser.js";
import { showZone } from "./zone-detail.js";
import { expand } from "./zones.js";

const INTERVAL_MS = 500;

/** @typedef {{nsid: number, zone: number}} Choice */

/** What the user chose. The address holds it too, so that a view can be reloaded or passed on. */
let choice = choiceIn(location.href);
/** @type {Awaited<ReturnType<read>> | undefined} */
let reading;
let recent = new History();
/** Ends the pause between readings. */
let wake = () => {};

const browser = new ZoneBrowser((zone) => choose({ ...choice, zone }));
const plots = new Plots(draw);

/**
 * @param {string} address
 * @returns {Choice}
 */
function choiceIn(address) {
  const fields = new URLSearchParams(new URL(address).hash.slice(1));
  return { nsid: Number(fields.get("nsid")), zone: Number(fields.get("zone")) };
}

/** @param {Choice} chosen */
function choose(chosen) {
  choice = chosen;
  wake();
}

/** @param {Choice} wanted What the drive lacks of it is replaced with its first. */
async function read(wanted) {
  const drive = await getDrive();
  const namespace =
    drive.namespaces.find(({ nsid }) => nsid === wanted.nsid) ?? drive.namespaces[0];
  if (!namespace) throw new Unreachable("The drive has no attached namespace");
  const { nsid, zoned } = namespace;
  const exists = Number.isInteger(wanted.zone) && wanted.zone >= 0 && wanted.zone < namespace.zones;
  const [statistics, { refusals }, map, detail] = await Promise.all([
    getStatistics(nsid),
    getRefusals(nsid),
    getZones(nsid),
    zoned ? getZone(nsid, exists ? wanted.zone : 0) : undefined,
  ]);
  return { drive, namespace, statistics, refusals, zones: expand(map.runs), detail };
}

function draw() {
  if (!reading) return;
  const { drive, namespace, statistics, refusals, zones, detail } = reading;
  byId("main").hidden = false;
  showDrive(drive, namespace);
  showFigures(statistics, namespace);
  showTiming(statistics, recent.samples);
  browser.show(zones, zones[choice.zone] ? choice.zone : 0);
  if (detail) showZone(detail, namespace);
  plots.draw(recent.samples);
  showRefusals(refusals);
  showRecommendations(zones, statistics.now_ms);
  showTotals(statistics);
}

/** @param {string} [trouble] */
function showLink(trouble) {
  const age = reading ? ` What you see is from ${clock(reading.statistics.now_ms)}.` : "";
  setText(byId("outage"), trouble ? `${trouble}.${age} The page keeps trying.` : "");
  byId("outage").hidden = !trouble;
  byId("main").classList.toggle("stale", Boolean(trouble));
  byId("link").className = `pill ${trouble ? "bad" : "good"}`;
  setText(byId("link"), trouble ? "✕ Not connected" : "● Live");
  if (trouble) document.title = "Not connected · Furrow";
}

/** Returns false, and shows nothing, if the user chose something else meanwhile. */
async function refresh() {
  const wanted = choice;
  const next = await read(wanted);
  if (wanted !== choice) return false;

  const { nsid } = next.namespace;
  if (nsid !== reading?.namespace.nsid) recent = new History();
  recent.add(next.statistics);
  reading = next;
  choice = { nsid, zone: next.detail?.zone ?? 0 };
  showLink();
  draw();
  return true;
}

async function watch() {
  for (;;) {
    try {
      if (!(await refresh())) continue;
    } catch (error) {
      if (!(error instanceof Unreachable)) reportError(error);
      showLink(error instanceof Unreachable ? error.message : "The drive's answer cannot be shown");
    }
    await new Promise((resolve) => {
      wake = () => resolve(undefined);
      if (document.hidden) return;
      setTimeout(() => {
        // Not at each key press, since browsers limit how often the address may change.
        const hash = `#nsid=${choice.nsid}&zone=${choice.zone}`;
        if (reading && location.hash !== hash) history.replaceState(null, "", hash);
        resolve(undefined);
      }, INTERVAL_MS);
    });
  }
}

onChoice(byId("namespaces"), "nsid", (nsid) => choose({ nsid, zone: 0 }));
onChoice(byId("main"), "zone", (zone) => {
  browser.choose(zone);
  byId("map").focus();
});
addEventListener("hashchange", ({ newURL }) => choose(choiceIn(newURL)));
addEventListener("resize", draw);
document.addEventListener("visibilitychange", () => wake());
followTheme(draw);
watch();
