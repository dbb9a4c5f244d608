// Draws the charts, and keeps the page fresh. Every page can be read without it.

const REFRESH_SECONDS = 30;
const PLANNING_SECONDS = 0.5;
const main = document.querySelector("main");
const pause = document.querySelector("#pause");
const banner = document.querySelector("#stale");
const phone = matchMedia("(max-width: 640px)");
const served = new Map(partsOf(document).map((part) => [part.id, part.innerHTML]));
let shown = 0;
let watch;
let lastRead = new Date();

function themed(json) {
  const style = getComputedStyle(document.documentElement);
  return JSON.parse(json, (key, value) =>
    key.endsWith("color") ? style.getPropertyValue(value).trim() : value,
  );
}

function draw() {
  const axis = {
    automargin: true,
    fixedrange: true,
    ticklabelstandoff: 4,
    gridcolor: "--rule",
    zerolinecolor: "--faint",
  };
  const layout = {
    font: { family: getComputedStyle(main).fontFamily, size: 12, color: "--muted" },
    paper_bgcolor: "--card",
    plot_bgcolor: "--card",
    margin: { l: 10, r: 10, t: 20, b: 10 },
    showlegend: true,
    legend: {
      orientation: "h",
      traceorder: "normal",
      bgcolor: "--clear",
      ...{ xref: "container", x: 0, yref: "container", y: 1, yanchor: "top" },
    },
    hovermode: "x unified",
    hoverlabel: { bgcolor: "--card", bordercolor: "--faint", namelength: -1 },
    xaxis: { ...axis, spikecolor: "--faint", spikethickness: 1 },
    yaxis: { ...axis, title: { standoff: 8 } },
  };
  const template = themed(JSON.stringify({ layout }));
  for (const chart of main.querySelectorAll("[data-figure]")) {
    const figure = themed(chart.dataset.figure);
    const config = { displayModeBar: false, responsive: true };
    Plotly.react(chart, figure.data, { ...figure.layout, template }, config);
  }
}

function tellAges() {
  const words = new Intl.RelativeTimeFormat("en", { numeric: "always" });
  const units = [["day", 86400], ["hour", 3600], ["minute", 60]];
  for (const label of main.querySelectorAll("[data-age]")) {
    const seconds = (new Date(label.dataset.age) - new Date()) / 1000;
    const [unit, size] = units.find(([, size]) => Math.abs(seconds) >= size) ?? [];
    const soon = seconds > 0 ? "in a moment" : "just now";
    label.textContent = unit ? words.format(Math.round(seconds / size), unit) : soon;
  }
}

function clock(time) {
  return time.toLocaleTimeString("en-GB", { timeZoneName: "short" });
}

// On a phone, a table that is too wide becomes a list, so that no number is cut at its edge.
function fitTables() {
  for (const box of main.querySelectorAll(".scroll")) {
    box.classList.remove("stacked");
    if (!phone.matches || box.scrollWidth <= box.clientWidth + 1) continue;
    const headings = [...box.querySelectorAll("thead th")].map((each) => each.textContent.trim());
    for (const cell of box.querySelectorAll("tbody td:not([colspan])")) {
      cell.dataset.label = headings[cell.cellIndex] ?? "";
    }
    box.classList.add("stacked");
  }
}

function parse(html) {
  return new DOMParser().parseFromString(html, "text/html");
}

// The pieces of a page that are swapped one by one. Most pages are all one piece.
function partsOf(page) {
  const parts = [...page.querySelectorAll("[data-part]")];
  return parts.length ? parts : [page.querySelector("main")];
}

// Swaps in a part's new content, and keeps the reader's place: focus, open panels and scrolling.
function replace(part, fresh) {
  const all = (selector) => [...part.querySelectorAll(selector)];
  const focused = document.activeElement;
  const label = (each) => each.ariaLabel ?? (each.name || each.id || each.tagName + each.href);
  const alike = () => all(focused.tagName).filter((each) => label(each) === label(focused));
  const focus = alike().indexOf(focused);
  const open = new Map(all("details").map((panel, k) => [panel.id || k, panel.open]));
  const scrolled = all(".scroll").map((box) => [box.scrollLeft, box.scrollTop]);
  for (const chart of all("[data-figure]")) Plotly.purge(chart);
  part.innerHTML = fresh.innerHTML;
  part.toggleAttribute("data-planning", fresh.hasAttribute("data-planning"));
  window.htmx?.process(part);
  all("details").forEach((panel, k) => (panel.open = open.get(panel.id || k) ?? panel.open));
  all(".scroll").forEach((box, k) => box.scrollTo(...(scrolled[k] ?? [0, 0])));
  alike()[focus]?.focus({ preventScroll: true });
}

// Brings each part up to date, unless something has been typed into it, or it has just `arrived`.
function show(page, arrived) {
  shown += 1;
  for (const fresh of partsOf(page)) {
    const part = document.getElementById(fresh.id);
    if (!part || served.get(fresh.id) === fresh.innerHTML) continue;
    if (part !== arrived && part.querySelector("form[data-edited]")) continue;
    if (part !== arrived) replace(part, fresh);
    served.set(fresh.id, fresh.innerHTML);
    if (part.querySelector("[data-figure]")) draw();
  }
  fitTables();
  watchForPlan();
}

// While a new plan is being worked out, the page looks for it often.
function watchForPlan() {
  clearTimeout(watch);
  if (main.querySelector("[data-planning]")) watch = setTimeout(refresh, PLANNING_SECONDS * 1000);
}

// What a swap of the parts would leave out of date.
function frame(page) {
  const parts = partsOf(page).map((part) => part.id);
  return [page.querySelector("header")?.textContent, page.scripts.length, parts].join();
}

async function refresh() {
  const isPaused = pause.getAttribute("aria-pressed") === "true";
  if (document.hidden || (isPaused && !main.querySelector("[data-planning]"))) return;
  let fault = "";
  try {
    const before = shown;
    // Without any password that the address was opened with, which `fetch` would refuse.
    const address = location.origin + location.pathname + location.search;
    const answer = await fetch(address, {
      headers: { "HX-Request": "true" },
      signal: AbortSignal.timeout(REFRESH_SECONDS * 900),
    });
    const page = parse(await answer.text());
    if (shown !== before) return; // a form's answer came meanwhile, and is newer
    if (!answer.ok && page.querySelector("main")?.innerHTML !== served.get(main.id)) {
      const refusal = answer.status === 401 ? "You are signed out" : "The dashboard refused";
      fault = `${page.querySelector("h1")?.textContent ?? refusal}.`;
    } else if (frame(page) === frame(document)) {
      show(page);
      document.title = page.title;
    } else if (!main.querySelector("form[data-edited]")) {
      return location.reload();
    } else {
      fault = "You have been signed in or out.";
    }
  } catch {
    fault = "The dashboard does not answer.";
  }
  if (!fault) lastRead = new Date();
  banner.textContent = fault && `${fault} This page is as it was at ${clock(lastRead)}.`;
  tellTimes();
}

function tellTimes() {
  document.querySelector("#read").textContent = `Read at ${clock(lastRead)}`;
  tellAges();
}

draw();
fitTables();
tellTimes();
watchForPlan();
const tab = document.querySelector("header [aria-current]");
if (tab) tab.parentNode.scrollLeft = tab.offsetLeft - innerWidth / 2;
addEventListener("resize", fitTables);
main.addEventListener("toggle", fitTables, true);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", draw);
main.addEventListener("input", ({ target }) => (target.form.dataset.edited = ""));
// An answer to a form has the form's address, which a refresh could not ask for.
const own = document.querySelector("link[rel=canonical]");
if (own) history.replaceState(null, "", location.origin + own.getAttribute("href") + location.hash);
if (pause) {
  pause.hidden = false;
  pause.addEventListener("click", () => {
    pause.setAttribute("aria-pressed", pause.getAttribute("aria-pressed") !== "true");
    refresh();
  });
  setInterval(refresh, REFRESH_SECONDS * 1000);
  document.addEventListener("visibilitychange", refresh);
}
