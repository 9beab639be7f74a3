// Lets the reader filter, search and sort the table of claims. The page is whole without it.
// The address holds the reader's choices, so that going back, reloading and sharing keep them.
const table = document.querySelector("table[data-filters]");
const body = table.tBodies[0];
const rows = [...body.rows];
const heads = [...table.tHead.rows[0].cells];
const names = heads.map((head) => head.textContent);
const key = (row, k) => row.cells[k].dataset.key;
const make = (tag, properties) => Object.assign(document.createElement(tag), properties);
const slug = (name) => name.toLowerCase().replaceAll(" ", "-");
const form = make("form", { className: "filters", autocomplete: "off", onsubmit: () => false });
const count = make("output");
const controls = new Map();
let sorted = ""; // a column's slug, after a minus if it is descending

// The words of a text between spaces, without accents, punctuation or a possessive.
function words(text) {
  const plain = text.normalize("NFKD").toLowerCase().replace(/\p{M}|['’‘`´]s?(?![\p{L}\d])/gu, "");
  return ` ${(plain.match(/\p{L}+|\d+/gu) ?? []).join(" ")} `;
}

// The rows that have every word, and the steps of those that have them all in their name.
// A number belongs to the word before it, so that "Theorem 4" does not find Theorem 2's Lemma 4.
function found(query) {
  const phrases = words(query).match(/[^\s\d]+( \d+)*|\d+/g) ?? [];
  const wanted = phrases.map((phrase) => (/\d$/.test(phrase) ? ` ${phrase} ` : phrase));
  const has = (text) => wanted.every((phrase) => words(text).includes(phrase));
  const facts = (row) => [...controls.values()].map(({ column }) => key(row, column)).join(" | ");
  const steps = rows.filter((row) => has(key(row, 0))).flatMap((row) => row.dataset.steps.split(" "));
  return new Set([...rows.filter((row) => has(facts(row))), ...steps.map((k) => rows[k])]);
}

function inOrder() {
  const k = names.map(slug).indexOf(sorted.replace(/^-/, ""));
  const sign = sorted.startsWith("-") ? -1 : 1;
  heads.forEach((head) => head.removeAttribute("aria-sort"));
  if (k < 0) return rows;
  heads[k].setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const numeric = rows.every((row) => !isNaN(key(row, k)));
  const order = (a, b) => (numeric ? a - b : a.localeCompare(b, "en", { numeric: true }));
  const empty = (row) => key(row, k) === "";
  return [...rows].sort((a, b) => empty(a) - empty(b) || sign * order(key(a, k), key(b, k)));
}

function show() {
  const matches = found(controls.get("find").element.value);
  const passes = (row) => ({ element, column }) =>
    column ? !element.value || key(row, column) === element.value : matches.has(row);
  for (const row of rows) row.hidden = ![...controls.values()].every(passes(row));
  body.append(...inOrder());
  count.value = `${rows.filter((row) => !row.hidden).length} of ${rows.length}`;
}

function remember() {
  const choices = [...controls].map(([name, { element }]) => [name, element.value]);
  const address = new URL(location.href);
  address.search = new URLSearchParams([...choices, ["sort", sorted]].filter(([, value]) => value));
  show();
  history.replaceState(null, "", address);
}

function recall() {
  const choices = new URLSearchParams(location.search);
  for (const [name, { element }] of controls) {
    element.value = choices.get(name) ?? "";
    if (element.selectedIndex < 0) element.value = ""; // another report's address
  }
  sorted = choices.get("sort") ?? "";
  show();
}

function addControl(name, element, column) {
  element.id = `by-${slug(name)}`;
  form.append(make("span"));
  form.lastChild.append(make("label", { htmlFor: element.id, textContent: name }), element);
  controls.set(slug(name), { element, column });
}

names.forEach((name, k) => {
  const values = [...new Set(rows.map((row) => key(row, k)))];
  if (table.dataset.filters.split(" ").includes(name) && values.length > 1) {
    const select = make("select");
    select.append(new Option("all", ""), ...values.filter(Boolean).map((x) => new Option(x, x)));
    addControl(name, select, k);
  }
  heads[k].replaceChildren(make("button", { type: "button", textContent: name }));
  heads[k].onclick = () => {
    sorted = sorted === slug(name) ? `-${sorted}` : slug(name);
    remember();
  };
});
addControl("Find", make("input", { type: "search" }), 0);
form.append(count);
form.oninput = remember;
table.parentNode.before(form);
table.classList.add("sortable");
recall();
// Following the link that skips the table makes an entry in the history, with choices of its own.
addEventListener("popstate", recall);
