// Draws the charts, and keeps the page fresh. Every page can be read without it.

const REFRESH_SECONDS = 30;
const main = document.querySelector("main");
const pause = document.querySelector("#pause");
const banner = document.querySelector("#stale");
let served = main.innerHTML;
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

// Swaps in the new content, and keeps the reader's place: focus, open panels and scrolling.
function replace(html) {
  const all = (selector) => [...main.querySelectorAll(selector)];
  const focused = document.activeElement;
  const label = (each) => each.ariaLabel ?? (each.name || each.textContent);
  const alike = () => all(focused.tagName).filter((each) => label(each) === label(focused));
  const focus = alike().indexOf(focused);
  const open = all("details").map((panel) => panel.open);
  const scrolled = all(".scroll").map((box) => [box.scrollLeft, box.scrollTop]);
  for (const chart of all("[data-figure]")) Plotly.purge(chart);
  main.innerHTML = served = html;
  all("details").forEach((panel, k) => (panel.open = open[k] ?? panel.open));
  all(".scroll").forEach((box, k) => box.scrollTo(...(scrolled[k] ?? [0, 0])));
  alike()[focus]?.focus({ preventScroll: true });
  draw();
}

// What a swap of the content would leave out of date.
function frame(page) {
  return [page.querySelector("header").innerHTML, page.scripts.length].join();
}

async function refresh() {
  if (document.hidden || pause.getAttribute("aria-pressed") === "true") return;
  let fault = "";
  try {
    // Without any password that the address was opened with, which `fetch` would refuse.
    const address = location.origin + location.pathname + location.search;
    const answer = await fetch(address, { signal: AbortSignal.timeout(REFRESH_SECONDS * 900) });
    const page = new DOMParser().parseFromString(await answer.text(), "text/html");
    const html = page.querySelector("main")?.innerHTML;
    if (html !== served && !answer.ok) {
      fault = `${page.querySelector("h1")?.textContent ?? "The dashboard refused"}.`;
    } else if (html !== served) {
      if (main.querySelector("form[data-edited]:focus-within")) return;
      if (frame(page) !== frame(document)) return location.reload();
      replace(html);
      document.title = page.title;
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
tellTimes();
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", draw);
main.addEventListener("input", ({ target }) => (target.form.dataset.edited = ""));
if (pause) {
  pause.hidden = false;
  pause.addEventListener("click", () => {
    pause.setAttribute("aria-pressed", pause.getAttribute("aria-pressed") !== "true");
    refresh();
  });
  setInterval(refresh, REFRESH_SECONDS * 1000);
  document.addEventListener("visibilitychange", refresh);
}
