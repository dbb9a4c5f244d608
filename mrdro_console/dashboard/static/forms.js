// Helps with the day's forms: sending, pasting and searching. They can be sent without it.

const said = document.querySelector("#said");
let hush;

function announce(text, { lasting = false, link } = {}) {
  said.replaceChildren(text, ...(link ? [" ", link] : []));
  said.classList.toggle("bad", lasting);
  clearTimeout(hush);
  if (!lasting) hush = setTimeout(() => said.replaceChildren(), 6000);
}

// An answer without the form's own step is a failure. The form then stays, with what was typed.
document.addEventListener("htmx:beforeSwap", ({ detail }) => {
  const page = parse(detail.xhr.response);
  detail.isError = false;
  detail.shouldSwap = Boolean(page.getElementById(detail.target.id));
  if (detail.shouldSwap) return;
  if (detail.xhr.status === 401) {
    const link = Object.assign(document.createElement("a"), { target: "_blank" });
    Object.assign(link, { href: said.dataset.signIn, textContent: "Sign in in a new tab" });
    announce("Nothing was saved, because you are signed out. What you typed is still here.", { lasting: true, link });
  } else {
    const cause = (page.querySelector("main p") ?? page.body).textContent.slice(0, 400);
    announce(`That did not work. ${cause}`, { lasting: true });
  }
});

document.addEventListener("htmx:sendError", () =>
  announce("The dashboard does not answer. What you typed is still here, so try again.", { lasting: true }),
);

document.addEventListener("htmx:afterSwap", ({ detail }) => {
  const page = parse(detail.xhr.response);
  const step = document.getElementById(detail.target.id);
  const saved = page.querySelector("#said").textContent;
  show(page, step);
  announce(saved);
  const wanted = ["[aria-invalid]", ".refusal", "[data-focus]", ":scope > summary", "h2"];
  wanted.map((selector) => step.querySelector(selector)).find(Boolean).focus();
  step.querySelector(".preview")?.scrollIntoView({ block: "nearest" });
});

// Each line of a pasted column goes to the next field down, or to the region that it names.
main.addEventListener("paste", (event) => {
  const cell = event.target.closest(".cells > div");
  const text = event.clipboardData.getData("text").replace(/\r?\n$/, "");
  if (!cell || event.target.readOnly || !/[\t\n]/.test(text)) return;
  event.preventDefault();
  const cells = [...cell.parentNode.children];
  const plain = (name) => name.trim().toLowerCase();
  const named = new Map(cells.map((each) => [plain(each.querySelector("span").textContent), each]));
  for (const each of cells) named.set(plain(each.dataset.region), each);
  const onward = cells.slice(cells.indexOf(cell)).filter((each) => !each.hidden);
  let rows = text.split(/\r?\n/).map((line) => line.split("\t"));
  if (rows.length === 1 && !named.has(plain(rows[0][0]))) rows = rows[0].map((value) => [value]);
  const isHeading = !named.has(plain(rows[0][0])) && !/^[\s\d.,-]*$|^\d/.test(rows[0].at(-1));
  const heading = isHeading && rows.length > 1 && rows.shift().at(-1);
  const left = rows.filter((row, k) => {
    const input = (row.length > 1 ? named.get(plain(row[0])) : onward[k])?.querySelector("input");
    if (input && row.at(-1).trim()) input.value = row.at(-1).trim();
    return !input;
  });
  event.target.dispatchEvent(new Event("input", { bubbles: true }));
  const unplaced = left.slice(0, 5).map((row) => `“${row[0]}”`).join(", ");
  const outcome = `Pasted ${rows.length - left.length} of ${rows.length} lines.`;
  // Without names, a row that is missing from the middle moves every later figure up.
  const missed = rows[0].length === 1 && onward[rows.length]?.querySelector("span").textContent;
  const doubt = unplaced
    ? ` There is no region for ${unplaced}.`
    : missed && ` They end before ${missed}, so check that each is beside its region.`;
  const skipped = heading ? ` “${heading}” was taken for a heading.` : "";
  announce(outcome + skipped + (doubt || ""), { lasting: Boolean(doubt || skipped) });
});

main.addEventListener("input", ({ target }) => {
  const cells = [...target.form.querySelectorAll(".cells > div")];
  if (target.matches(".filter")) {
    const wanted = target.value.trim().toLowerCase();
    for (const cell of cells) {
      cell.hidden = !`${cell.dataset.region} ${cell.textContent}`.toLowerCase().includes(wanted);
    }
    return;
  }
  // A preview is of what the form held before.
  target.closest("[data-part]").querySelector(".preview")?.remove();
  const total = target.form.querySelector("[data-total]");
  const sum = cells.reduce((sum, cell) => sum + Number(cell.querySelector("input").value), 0);
  if (!total) return;
  total.textContent = Number.isNaN(sum) ? "–" : sum.toLocaleString("en-GB");
  const isOver = sum > Number(target.form.elements.budget.value || Infinity) + 1e-6;
  target.form.querySelector("[data-within]").hidden = isOver;
  target.form.querySelector("[data-over]").hidden = !isOver;
});

main.addEventListener("keydown", (event) => {
  if (event.key === "Enter" && event.target.matches(".filter")) event.preventDefault();
});

main.addEventListener("click", ({ target }) => {
  const step = target.hash && target.matches("a[href^='#']") && document.querySelector(target.hash);
  if (step?.matches?.("details")) step.open = true;
});

main.addEventListener("submit", ({ target }) => {
  if (target.matches("[data-download]")) setTimeout(refresh, 1000);
});

announce(said.textContent);
