// The front, the day and the search, by Plotly. The buttons are listed, since one of its own would upload the chart.
const CONFIG = { responsive: true, displaylogo: false, modeBarButtons: [["zoom2d", "pan2d", "resetScale2d"]] };
const STILL = { responsive: true, displayModeBar: false };
const LAYOUT = { margin: { t: 22, r: 10, b: 42, l: 56 }, font: { family: "system-ui, sans-serif", color: INK } };
const axis = (text, more = {}) => ({ title: { text: plain(text), standoff: 8 }, zeroline: false, ...more });

// Where today's network has no figure of any meaning, it sits level with the worst design.
const heightOf = (index) => figureOf(aim, index) ?? figureOf(aim, 0);

function drawFront(onChoice) {
  const points = (indices, name, marker) => ({
    x: indices.map(costOf), y: indices.map(heightOf), customdata: indices, name, mode: "markers", marker,
    text: indices.map((index) => `${plain(money(costOf(index)))}<br>${plain(figureInWords(aim, index))}`), hoverinfo: "text",
  });
  const special = (index, name, color, symbol) => points([index], name, { size: 13, color, symbol, line: { width: 2, color } });
  const traces = [
    points(range(designs.rows.length), "Designs", { size: designs.rows.length > 300 ? 4 : 7, color: BLUE }),
  ];
  traces[0].showlegend = false;
  if (designs.rows.length > 1) traces.push(special(0, "Cheapest", GREEN, "square-open"));
  if (designs.knee) traces.push(special(designs.knee, "Knee", ORANGE, "diamond-open"));
  if (data.today) traces.push(special(designs.today, TODAY + (todaysFaults.length ? ": fails" : ""), RED, todaysFaults.length ? "x-thin" : "star"));
  if (data.reference) {
    const [x, y] = data.reference;
    traces.unshift({ x, y, name: "2014 front", mode: "markers", hoverinfo: "skip", marker: { size: 8, color: GREY, symbol: "circle-open" } });
  }
  Plotly.newPlot("front", traces, {
    ...LAYOUT, hovermode: "closest", hoverdistance: 40, legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    xaxis: axis(inMoney(costs.length ? costs.map((metric) => metric.title).join(" + ") : "Cost")), yaxis: axis(data.objective),
  }, CONFIG);
  element("front").on("plotly_click", (event) => onChoice(event.points[0].customdata));
}

function markChoice() {
  const arrow = (index, text, color, ax, ay) => ({ x: costOf(index), y: heightOf(index), text, ax, ay, arrowcolor: color, font: { color } });
  const pinned = state.pinned === null ? [] : [arrow(state.pinned, "Pinned", RED, 50, aim.isLowered ? -30 : 30)];
  Plotly.relayout("front", { annotations: [arrow(state.chosen, "Chosen", INK, 56, aim.isLowered ? -10 : 10), ...pinned] });
}

const days = (designs?.days ?? []).map((day) => {
  const section = add(element("days"), "section");
  const heading = day.hours.at(-1) > 24 ? "Day by day" : "Through the day";
  add(section, "h2", designs.days.length > 1 ? `${heading}: ${day.name}` : heading);
  const columns = add(section, "div", "", "columns"), chart = () => add(columns, "div", "", "chart");
  return {
    ...day, tankChart: day.tanks.length ? chart() : null, pressureChart: chart(),
    ageChart: day.age && chart(), ageOf: day.age && rowsOf(day.age, day.hours.length),
    lowestOf: rowsOf(day.lowest, day.hours.length), levelsOf: rowsOf(day.levels, day.hours.length),
  };
});

function drawDays() {
  for (const day of days) {
    const layout = (title) => ({ ...LAYOUT, xaxis: axis("Hour", { fixedrange: true }), yaxis: axis(title, { fixedrange: true }) });
    const line = (y, name, rank) => ({
      x: day.hours, y, name: plain(name), mode: "lines", yhoverformat: ".2f",
      line: { color: PALETTE[(rank + 4) % PALETTE.length], dash: ["solid", "dash", "dot"][rank % 3] },
    });
    const levels = day.tanks.map((name, tank) => line(day.levelsOf(state.chosen * day.tanks.length + tank), `Tank ${name}`, tank));
    if (day.tankChart) Plotly.react(day.tankChart, levels, { ...layout(`Tank level (${day.levelUnit})`), showlegend: true }, STILL);
    Plotly.react(day.pressureChart, [line(day.lowestOf(state.chosen), "", 0)], layout(`Lowest pressure (${units.pressure})`), STILL);
    if (day.age) Plotly.react(day.ageChart, [line(day.ageOf(state.chosen), "", 0)], layout("Mean water age at the taps (h)"), STILL);
  }
}

function drawConvergence() {
  const column = (name) => data.history.map((sample) => sample[name]);
  Plotly.newPlot("convergence", [
    { x: column("evaluations"), y: column("hypervolume"), name: "Hypervolume", line: { color: BLUE } },
    { x: column("evaluations"), y: column("size"), name: "Designs on the front", yaxis: "y2", line: { color: ORANGE } },
  ], {
    ...LAYOUT, margin: { ...LAYOUT.margin, r: 56 }, legend: { x: 0.97, xanchor: "right", y: 0.08 },
    xaxis: axis("Evaluations"), yaxis: axis("Hypervolume"),
    yaxis2: axis("Designs", { overlaying: "y", side: "right", showgrid: false, rangemode: "tozero", tickmode: "auto" }),
  }, STILL);
}
