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
const unsort = make("button", { type: "button", textContent: "Original order" });
const filters = table.dataset.filters.split(" ");
const controls = new Map();
let sorted = ""; // a column's slug, after a minus if it is descending

const GREEK = `alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho
  sigma sigma tau upsilon phi chi psi omega`.split(/\s+/);

// The words of a text between spaces, without accents, punctuation or a possessive.
function words(text) {
  const plain = text
    .normalize("NFKD")
    .toLowerCase()
    .replace(/\p{M}|['’‘`´]s?(?![\p{L}\d])/gu, "")
    .replace(/[α-ω]/g, (letter) => GREEK[letter.charCodeAt(0) - "α".charCodeAt(0)]);
  return ` ${(plain.match(/\p{L}+|\d+/gu) ?? []).join(" ")} `;
}

// What each row can be found by: its name, and then all else that it shows but its figures.
const texts = new Map(
  rows.map((row) => {
    const cells = [...row.cells].filter((cell) => filters.includes(cell.dataset.label));
    return [row, [key(row, 0), row.dataset.words, ...cells.map((cell) => cell.textContent)].map(words)];
  }),
);
const [TITLE, NAME, ELSEWHERE, STEP] = [0, 1, 2, 3]; // how a row matches, the best first

// The rows that have every word, and the steps of those that have them all in their name.
// A number belongs to the word before it, so that "Theorem 4" does not find Theorem 2's Lemma 4.
function found(query) {
  const phrases = words(query).match(/[^\s\d]+( \d+)*|\d+/g) ?? [];
  const singular = (phrase) => phrase.replace(/(?<=\p{L}{3})s$/u, "");
  const wanted = phrases.map((phrase) => (/\d$/.test(phrase) ? ` ${phrase} ` : singular(phrase)));
  const has = (own) => wanted.every((phrase) => own.some((text) => text.includes(phrase)));
  const named = rows.filter((row) => has(texts.get(row).slice(0, 1)));
  const steps = named.flatMap((row) => row.dataset.steps.split(" ").filter(Boolean));
  return new Map([
    ...rows.filter((row) => has(texts.get(row))).map((row) => [row, ELSEWHERE]),
    ...steps.map((k) => [rows[k], STEP]),
    ...named.map((row) => [row, words(row.cells[0].textContent) === words(query) ? TITLE : NAME]),
  ]);
}

function inOrder(matches) {
  const k = names.map(slug).indexOf(sorted.replace(/^-/, ""));
  const sign = sorted.startsWith("-") ? -1 : 1;
  heads.forEach((head) => head.removeAttribute("aria-sort"));
  if (k < 0) return [...rows].sort((a, b) => (matches.get(a) ?? 0) - (matches.get(b) ?? 0));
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
  for (const row of rows) row.classList.toggle("step", matches.get(row) === STEP);
  unsort.hidden = !sorted;
  body.append(...inOrder(matches));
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
  if (filters.includes(name) && values.length > 1) {
    const select = make("select", { onchange: remember });
    select.append(new Option("all", ""), ...values.filter(Boolean).map((x) => new Option(x, x)));
    addControl(name, select, k);
  }
  heads[k].replaceChildren(make("button", { type: "button", textContent: name }));
  heads[k].onclick = () => {
    sorted = { [slug(name)]: `-${sorted}`, [`-${slug(name)}`]: "" }[sorted] ?? slug(name);
    remember();
  };
});
addControl("Find", make("input", { type: "search" }), 0);
unsort.onclick = () => {
  sorted = "";
  remember();
};
form.append(unsort, count);
form.oninput = remember;
table.parentNode.before(form);
table.classList.add("sortable");
recall();
// Following the link that skips the table makes an entry in the history, with choices of its own.
addEventListener("popstate", recall);
