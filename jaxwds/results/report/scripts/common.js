// The data, and small helpers. Users' text reaches the page through textContent, and Plotly's through `plain`.
const element = (id) => document.getElementById(id);
const data = JSON.parse(element("data").textContent);
const { designs, units, nodes, links, pipes } = data;
const state = { chosen: 0, pinned: null, view: null, paid: null };  // `paid` counts the steps that a short budget pays for

// Okabe and Ito's colours, which colour-blind readers can tell apart.
const SKY = "#56b4e9", ORANGE = "#e69f00", GREEN = "#009e73", RED = "#d55e00", BLUE = "#0072b2", PURPLE = "#cc79a7";
const INK = "#1c2530", GREY = "#a3adb7", FAINT = "#d3d9de";
const CRIMSON = "#c1121f", SALMON = "#ff9d8a";  // for what fails
const PALETTE = [SKY, ORANGE, GREEN, PURPLE, BLUE, RED, INK];

const say = (id, text) => { element(id).textContent = text; };
const plain = (text) => text.replace(/[&<>%]/g, (mark) => `&#${mark.charCodeAt(0)};`);
const capital = (text) => text[0].toUpperCase() + text.slice(1);
const sum = (values) => values.reduce((total, value) => total + value, 0);
const range = (count) => [...Array(count).keys()];
const formats = range(6).map((digits) =>
  new Intl.NumberFormat("en", { minimumFractionDigits: digits, maximumFractionDigits: digits }));
const number = (value, digits = 0) => formats[digits].format(value);
const signed = (value, digits = 0) => (value < 0 ? "−" : "+") + number(Math.abs(value), digits);
const money = (value) => `${number(value)} ${data.currency}`.trim();
const signedMoney = (value) => `${signed(value)} ${data.currency}`.trim();
const inMoney = (heading) => data.currency ? `${heading} (${data.currency})` : heading;
const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
const naturally = new Intl.Collator("en", { numeric: true }).compare;

function add(parent, tag, text = "", className = "") {
  const child = parent.appendChild(document.createElement(tag));
  child.textContent = text;
  if (className) child.className = className;
  return child;
}

// `amounts` are the columns that hold numbers, in a table of prose. Gives the rows.
function fillTable(table, header, rows, amounts = []) {
  const fill = (row, tag, cells) => cells.forEach((cell, at) => add(row, tag, cell, amounts.includes(at) ? "amount" : ""));
  table.replaceChildren();
  if (header) fill(table.createTHead().insertRow(), "th", header);
  const body = table.createTBody();
  for (const cells of rows) fill(add(body, "tr"), "td", cells);
  return [...body.rows];
}

function groupedBy(items, keyOf) {
  const groups = new Map();
  for (const item of items) (groups.get(keyOf(item)) ?? groups.set(keyOf(item), []).get(keyOf(item))).push(item);
  return [...groups].sort(([a], [b]) => naturally(a, b));
}

// From packed values to a function that gives one row of them. What is missing is NaN.
function rowsOf({ low, step, bytes }, width) {
  const text = atob(bytes), whole = new Uint16Array(text.length / 2);
  for (let at = 0; at < whole.length; at++) whole[at] = text.charCodeAt(2 * at) | text.charCodeAt(2 * at + 1) << 8;
  return (row) => Array.from(whole.subarray(row * width, (row + 1) * width), (value) => value === 65535 ? NaN : low + step * value);
}
