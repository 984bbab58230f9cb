"use strict";
const element = (id) => document.getElementById(id);
const data = JSON.parse(element("data").textContent);
const { designs, decisions, units, nodes, links } = data;
const BLUE = "#1f5fa8", ORANGE = "#d95f02", PINK = "#d81b7a";
const CONFIG = { responsive: true, displaylogo: false, scrollZoom: false };
const UNCHECKED = 65535;

// Users' text reaches the page through textContent, and Plotly's labels through `plain`.
const say = (id, text) => { element(id).textContent = text; };
const plain = (text) => text.replace(/[&<>%]/g, (mark) => `&#${mark.charCodeAt(0)};`);
const number = (value, digits = 0) =>
  value.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits });
const money = (value) => `${number(value)} ${data.currency}`.trim();
const decoded = (text) => Uint8Array.from(atob(text), (byte) => byte.charCodeAt(0));

function fillTable(id, header, rows) {
  element(id).replaceChildren(...[header, ...rows].filter(Boolean).map((cells) => {
    const row = document.createElement("tr");
    for (const cell of cells) {
      row.appendChild(document.createElement(cells === header ? "th" : "td")).textContent = cell;
    }
    return row;
  }));
}

const allOptions = designs && decoded(designs.options);
const allMargins = designs && new Uint16Array(decoded(designs.margins).buffer);
const optionsOf = (index) => allOptions.subarray(index * decisions.length, (index + 1) * decisions.length);
let chosen = 0, pinned = null;

function mark(index, name, color, symbol) {
  return {
    x: [designs.cost[index]], y: [designs.resilience[index]], customdata: [index], name, mode: "markers",
    marker: { size: 14, color, symbol, line: { width: 2 } }, hoverinfo: "skip",
  };
}

function drawFront() {
  const traces = [];
  if (data.reference) {
    traces.push({
      x: data.reference[0], y: data.reference[1], name: "2014 front", mode: "markers", hoverinfo: "skip",
      marker: { size: 8, color: ORANGE, symbol: "circle-open" },
    });
  }
  traces.push({
    x: designs.cost, y: designs.resilience, customdata: designs.rows.map((_, index) => index), name: "jaxwds",
    mode: "markers", marker: { size: designs.rows.length > 300 ? 4 : 7, color: BLUE },
    hovertemplate: "cost %{x:,.0f}<br>resilience %{y:.5f}<extra></extra>",
  });
  traces.push(mark(0, "Cheapest", "#1b9e77", "square-open"), mark(designs.knee, "Knee", "#7570b3", "diamond-open"));
  Plotly.newPlot("front", traces, {
    margin: { t: 24, r: 10 }, hovermode: "closest", legend: { x: 0.99, xanchor: "right", y: 0.04 },
    xaxis: { title: { text: data.currency ? `Cost (${plain(data.currency)})` : "Cost" } },
    yaxis: { title: { text: data.objective } },
  }, CONFIG);
  element("front").on("plotly_click", (event) => choose(event.points[0].customdata));
}

function pointAt(index, text, color, side) {
  return { x: designs.cost[index], y: designs.resilience[index], text, ax: side, ay: side, arrowcolor: color, font: { color } };
}

// A parallel pipe bows out, so that the pipe beside it stays visible.
function middleOf(link, axis) {
  const [from, to] = [links.start[link], links.end[link]], across = nodes.xy[1 - axis];
  const bow = link >= data.pipes.existing && link < data.pipes.diameter.length ? 0.15 : 0;
  return (nodes.xy[axis][from] + nodes.xy[axis][to]) / 2 + bow * (axis ? 1 : -1) * (across[to] - across[from]);
}

function lines(members, style) {
  const along = (axis) => members.flatMap((link) =>
    [nodes.xy[axis][links.start[link]], middleOf(link, axis), nodes.xy[axis][links.end[link]], null]);
  return { x: along(0), y: along(1), mode: "lines", hoverinfo: "skip", ...style };
}

function diametersOf(index) {
  const options = optionsOf(index);
  return data.pipes.diameter.map((sizes, pipe) => sizes[options[data.pipes.decision[pipe]]]);
}

function drawMap() {
  const diameters = diametersOf(chosen), pipes = [...diameters.keys()];
  const sizes = [...new Set(diameters)].filter(Boolean).sort((a, b) => b - a);
  const traces = [];
  if (pinned !== null) {
    const before = diametersOf(pinned);
    const changed = pipes.filter((pipe) => before[pipe] !== diameters[pipe]);
    traces.push(lines(changed, { name: "Differs from pinned", opacity: 0.35, line: { width: 14, color: PINK } }));
  }
  for (const size of sizes) {
    const share = size / sizes[0];
    traces.push(lines(pipes.filter((pipe) => diameters[pipe] === size), {
      name: `${size} ${units.diameter}`, showlegend: sizes.length <= 24,
      line: { width: 0.8 + 7 * share, color: `hsl(212, 45%, ${Math.round(72 - 50 * share)}%)` },
    }));
  }
  const others = [...links.ids.keys()].slice(diameters.length);
  if (others.length) traces.push(lines(others, { name: "Pump or valve", line: { width: 3, color: ORANGE, dash: "dot" } }));
  const built = pipes.filter((pipe) => diameters[pipe]);
  const middle = (axis) => built.map((pipe) => middleOf(pipe, axis));
  traces.push({
    x: middle(0), y: middle(1), mode: "markers", marker: { opacity: 0 }, showlegend: false, hoverinfo: "text",
    text: built.map((pipe) => `Pipe ${plain(links.ids[pipe])}: ${diameters[pipe]} ${units.diameter}`),
  });
  const margins = allMargins.subarray(chosen * nodes.junctions, (chosen + 1) * nodes.junctions);
  const checked = [...margins.keys()].filter((junction) => margins[junction] !== UNCHECKED);
  const margin = checked.map((junction) => margins[junction] * designs.marginStep);
  const at = (members) => ({
    x: members.map((node) => nodes.xy[0][node]), y: members.map((node) => nodes.xy[1][node]), mode: "markers", hoverinfo: "text",
  });
  traces.push({
    ...at(checked), showlegend: false,
    text: checked.map((junction, place) => `Junction ${plain(nodes.ids[junction])}: ${number(margin[place], 2)} ${units.pressure} to spare`),
    marker: {
      size: nodes.junctions > 500 ? 5 : 10, color: margin, cmin: 0, cmax: margin.reduce((a, b) => Math.max(a, b), 1),
      line: { width: 0.5, color: "#333" },
      colorscale: [[0, "#d7191c"], [0.25, "#fdae61"], [0.5, "#ffffbf"], [1, "#1a9641"]],
      colorbar: { title: { text: `Pressure margin (${units.pressure})`, side: "right" }, thickness: 12, len: 0.7 },
    },
  });
  const sources = [...nodes.ids.keys()].slice(nodes.junctions);
  traces.push({
    ...at(sources), name: "Source", text: sources.map((node) => `Source ${plain(nodes.ids[node])}`),
    marker: { size: 13, symbol: "square", color: "#111" },
  });
  Plotly.react("map", traces, {
    margin: { t: 24, l: 0, r: 0, b: 0 }, uirevision: "kept", hovermode: "closest", legend: { orientation: "h", y: 0 },
    xaxis: { visible: false }, yaxis: { visible: false, scaleanchor: "x" },
  }, CONFIG);
}

function fillLimits() {
  const rows = Object.entries(designs.tightest).flatMap(([limit, found]) => found.place[chosen].map((place, rank) => {
    const velocity = limit === "max_velocity";
    const loading = data.loadings.length > 1 ? ` (${data.loadings[found.loading[chosen][rank]]})` : "";
    return [
      velocity ? `Pipe ${links.ids[place]}` : `Junction ${nodes.ids[place]}`, limit.replace("_", ". ") + loading,
      `${number(found.margin[chosen][rank], 3)} ${velocity ? units.velocity : units.pressure}`,
    ];
  }));
  fillTable("limits", ["Where", "Limit", "To spare"], rows);
}

function describe(decision, option) {
  const action = decision.actions[option], size = `${decision.labels[option].split(" ").pop()} ${units.diameter}`;
  return { size, parallel: `parallel ${size}`, none: "not built" }[action] || action;
}

function fillBill() {
  const items = new Map();
  optionsOf(chosen).forEach((option, index) => {
    const decision = decisions[index], name = describe(decision, option);
    const [pipes, length, cost] = items.get(name) || [0, 0, 0];
    items.set(name, [pipes + decision.pipes, length + decision.length, cost + decision.costs[option]]);
  });
  const rows = [...items].sort(([a], [b]) => a.localeCompare(b, "en", { numeric: true }))
    .map(([name, totals]) => [name, ...totals.map((total) => number(total))]);
  if (data.fixedCost) rows.push(["Fixed cost", "", "", number(data.fixedCost)]);
  fillTable("bill", ["Item", "Pipes", `Length (${units.length})`, "Cost"], [...rows, ["Total", "", "", number(designs.cost[chosen])]]);
}

function fillComparison() {
  element("comparing").hidden = pinned === null;
  say("pin", pinned === null ? "Pin for comparison" : "Unpin");
  if (pinned === null) return;
  const before = optionsOf(pinned), after = optionsOf(chosen);
  const signed = (value, digits) => (value > 0 ? "+" : "") + number(value, digits);
  const rows = decisions.flatMap((decision, index) => before[index] === after[index] ? [] : [[
    decision.name, describe(decision, before[index]), describe(decision, after[index]),
    signed(decision.costs[after[index]] - decision.costs[before[index]], 0),
  ]]);
  say("comparison-note", pinned === chosen ? "Now choose a second design." :
    `${rows.length} of ${decisions.length} decisions differ. Cost ${signed(designs.cost[chosen] - designs.cost[pinned], 0)}, ` +
    `resilience ${signed(designs.resilience[chosen] - designs.resilience[pinned], 5)}.`);
  fillTable("comparison", ["Pipe", `Pinned: row ${designs.rows[pinned]}`, `Chosen: row ${designs.rows[chosen]}`, "Cost change"], rows);
}

function choose(index) {
  chosen = Math.max(0, Math.min(index, designs.rows.length - 1));
  say("budget-note", "");
  say("design", `Row ${designs.rows[chosen]}: ${money(designs.cost[chosen])}, resilience ${number(designs.resilience[chosen], 5)}`);
  say("command", `jaxwds export ${data.folder} --row ${designs.rows[chosen]}`);
  const annotations = [pointAt(chosen, "Chosen", "#111", 30)];
  if (pinned !== null) annotations.push(pointAt(pinned, "Pinned", PINK, -30));
  Plotly.relayout("front", { annotations });
  drawMap();
  fillLimits();
  fillBill();
  fillComparison();
}

function drawConvergence() {
  const column = (name) => data.history.map((sample) => sample[name]);
  Plotly.newPlot("convergence", [
    { x: column("evaluations"), y: column("hypervolume"), name: "Hypervolume", line: { color: BLUE } },
    { x: column("evaluations"), y: column("size"), name: "Designs on the front", yaxis: "y2", line: { color: ORANGE } },
  ], {
    margin: { t: 24 }, legend: { x: 0.97, xanchor: "right", y: 0.08 }, xaxis: { title: { text: "Evaluations" } },
    yaxis: { title: { text: "Hypervolume" } },
    yaxis2: { title: { text: "Designs" }, overlaying: "y", side: "right", showgrid: false, rangemode: "tozero", tickmode: "auto" },
  }, CONFIG);
}

say("name", data.name);
say("title", data.title);
for (const id of ["settings", "facts"]) {
  fillTable(id, null, Object.entries(data[id]).filter(([, value]) => value !== null).map(([key, value]) =>
    [key.replaceAll("_", " "), Number.isInteger(value) && key !== "seed" ? number(value) : String(value)]));
}
element("converging").hidden = data.history.length < 2;
if (data.history.length >= 2) drawConvergence();
element("choosing").hidden = !designs;
if (designs) {
  say("summary", `${number(data.frontSize)} designs, from ${money(designs.cost[0])} to ${money(designs.cost.at(-1))}. ` +
    "Click one or enter a budget. Drag to zoom, and double-click to zoom out.");
  if (designs.rows.length < data.frontSize) {
    say("thinned", `The front is thinned: this page shows ${number(designs.rows.length)} designs, evenly spaced. ` +
      "front.csv has them all, and jaxwds export --budget picks from them all.");
  }
  if (data.laidOut) say("map-note", "The model has no coordinates, so this layout is schematic.");
  element("cheapest").onclick = () => choose(0);
  element("knee").onclick = () => choose(designs.knee);
  element("previous").onclick = () => choose(chosen - 1);
  element("next").onclick = () => choose(chosen + 1);
  element("pin").onclick = () => { pinned = pinned === null ? chosen : null; choose(chosen); };
  element("budget").oninput = ({ target }) => {
    const index = designs.cost.findLastIndex((cost) => cost <= target.valueAsNumber);
    if (index >= 0) choose(index);
    else say("budget-note", target.value ? `The cheapest design costs ${money(designs.cost[0])}.` : "");
  };
  drawFront();
  choose(designs.knee);
} else {
  say("summary", `No feasible design was found. The best one breaks these limits: ${data.brokenLimits.join("; ")}`);
}
