// The tables of the chosen design, and the problem's own.
const SCHEDULE_ROWS = 100;
const schedule = { column: null, sense: 1, isWhole: false };
const percent = (share) => `${share > 0 && share < 1 ? Math.min(Math.max(Math.round(100 * share), 1), 99) : 100 * share}%`;
const COST = inMoney("Cost"), LENGTH = `Length (${units.length})`;

function fillBill(jobs) {
  const line = (name, cost) => [name, ...decided.length ? ["", ""] : [], number(cost)], operating = designs.operating[state.chosen];
  const rows = groupedBy(jobs.filter(isWork), described).map(([item, own]) =>
    [capital(item), ...[own.length, lengthOf(own), sum(own.map((job) => job.cost))].map((total) => number(total))]);
  for (const other of othersOf(state.chosen)) if (other.isWork) rows.push(line(`${other.name}: ${other.summary}`, other.cost));
  if (data.fixedCost) rows.push(line("Fixed cost", data.fixedCost));
  const subtotal = rows.length;
  if (operating.length) rows.push(line("Capital", capitalOf(state.chosen)), ...operating.map((own) => line(...own)));
  const filled = fillTable(element("bill"), ["Work", ...decided.length ? ["Pipes", LENGTH] : [], COST], [...rows, line("Total", costOf(state.chosen))]);
  filled[subtotal].className = "subtotal";
}

function fillOtherWorks() {
  const others = othersOf(state.chosen), where = (other) => [...new Set(other.works.map((work) => `${work.element} ${work.id}`))].join(", ");
  element("other").hidden = !others.length;
  fillTable(element("other-works"), ["Decision", "Work", "Where", COST], others.map((other) => [other.name, other.summary, where(other), number(other.cost)]), [3])
    .forEach((row, at) => makeFindable(row, others[at].places.map(spotOf).find(Boolean)));
}

function tightestOf(found, cells) {
  return found.place[state.chosen].flatMap((place, rank) => {
    const spare = found.spare[state.chosen][rank];
    return spare === null ? [] : [[capital(found.names[place]), cells(rank), `${number(spare, 2)} ${found.unit ?? units.pressure}`]];
  });
}

function fillLimits() {
  fillTable(element("limits"), ["Where", "Limit", "To spare"], designs.limits.flatMap((limit) => tightestOf(limit, () => limit.what)));
  const cases = designs.cases.flatMap((family) => tightestOf(family, (rank) => `Junction ${family.junctionIds[family.junction[state.chosen][rank]]}`));
  element("binding").hidden = !designs.cases.length;
  fillTable(element("cases"), ["Case", "Tightest at", "To spare"], cases);
}

const SCHEDULE = [
  ["Pipe", (job) => links.ids[job.pipe], String],
  ["Work", (job) => DONE[job.work], String],
  [`Old (${units.diameter})`, (job) => job.old ?? 0, (size) => size || ""],
  [`New (${units.diameter})`, (job) => job.fresh ?? 0, (size) => size || ""],
  ...data.menus.flat().some((option) => option.nominal || option.material) ? [["Product", (job) => job.product, String]] : [],
  [LENGTH, (job) => pipes.length[job.pipe], (length) => number(length)],
  [COST, (job) => job.cost, (cost) => number(cost)],
  ["Upgraded, up to the knee", (job) => upgraded.toKnee[job.pipe], percent],
  ["Upgraded, whole front", (job) => upgraded.all[job.pipe], percent],
];

function fillSchedule(jobs = jobsOf(state.chosen)) {
  const table = element("schedule"), column = schedule.column ?? SCHEDULE.length - 2, sense = schedule.column === null ? -1 : schedule.sense;
  const listed = decided.map((pipe) => jobs[pipe]).filter((job) => isWork(job) || !element("only-work").checked), key = SCHEDULE[column][1];
  listed.sort((a, b) => sense * (typeof key(a) === "string" ? naturally(key(a), key(b)) : key(a) - key(b)));
  const shown = schedule.isWhole ? listed : listed.slice(0, SCHEDULE_ROWS);
  fillTable(table, SCHEDULE.map(([heading]) => heading), shown.map((job) => SCHEDULE.map(([, value, text]) => text(value(job)))));
  [...table.tHead.rows[0].cells].forEach((cell, at) => {
    if (at === column) cell.setAttribute("aria-sort", sense > 0 ? "ascending" : "descending");
    cell.onclick = () => {
      Object.assign(schedule, { column: at, sense: at === column ? -sense : 1 });
      fillSchedule(jobs);
    };
  });
  [...table.tBodies[0].rows].forEach((row, at) => {
    row.onclick = () => findOnMap(linkSpot(shown[at].pipe));
    if (upgraded.toKnee[shown[at].pipe] === 1) row.style.background = "#fdeee3";
  });
  element("all-pipes").hidden = shown.length === listed.length;
  say("all-pipes", `Show all ${number(listed.length)}, not only the first ${SCHEDULE_ROWS}`);
}

function fillComparison(jobs) {
  const { pinned, chosen } = state;
  element("comparing").hidden = pinned === null || pinned === chosen;
  say("pin", pinned === null ? "Pin to compare" : "Unpin");
  say("comparison-note", pinned === chosen ? "Now choose a second design." : "");
  if (element("comparing").hidden) return;
  const before = jobsOf(pinned), changes = jobs.map((job) => changeBetween(before[job.pipe], job));
  const rows = jobs.filter((job) => changes[job.pipe] !== "the same").map((job) =>
    [links.ids[job.pipe], described(before[job.pipe]), described(job), changes[job.pipe], signed(job.cost - before[job.pipe].cost)]);
  const othersBefore = othersOf(pinned);
  const otherRows = othersOf(chosen).flatMap((other, at) => other.summary === othersBefore[at].summary ? [] :
    [[other.name, othersBefore[at].summary, other.summary, "other work", signed(other.cost - othersBefore[at].cost)]]);
  const count = (kind) => changes.filter((change) => change === kind).length;
  const works = [
    ...decided.length ? [`${counted(count("larger"), "pipe")} larger, ${number(count("smaller"))} smaller`] : [],
    ...designs.others.length ? [counted(otherRows.length, "other change")] : [],
  ];
  const figures = metrics.filter((metric) => figureOf(metric, chosen) !== null && figureOf(metric, pinned) !== null)
    .map((metric) => `, ${metric.title.toLowerCase()} ${changeIn(metric, figureOf(metric, chosen) - figureOf(metric, pinned))}`);
  say("comparison-note", `Against ${shortNameOf(pinned)}: ${works.join(", ")}. Cost ${signedMoney(costOf(chosen) - costOf(pinned))}${figures.join("")}.`);
  fillTable(element("comparison"), [otherRows.length ? "Pipe or decision" : "Pipe", `Pinned: ${shortNameOf(pinned)}`, `Chosen: ${shortNameOf(chosen)}`, "Change", COST],
    [...otherRows, ...rows]);
}

function fillStatement() {
  const { warnings, choices, loadings, catalogues } = data.statement;
  for (const warning of warnings) add(element("warnings"), "p", warning, "warning");
  say("choices", choices);
  fillTable(element("loadings"), loadings[0], loadings.slice(1));
  for (const [name, [header, ...rows]] of catalogues) {
    const section = add(element("catalogues"), "section");
    add(section, "h3", `Catalogue: ${name}`);
    fillTable(add(section, "table"), header, rows);
  }
  for (const id of ["settings", "facts"]) {
    fillTable(element(id), null, Object.entries(data[id]).filter(([, value]) => value !== null).map(([key, value]) =>
      [key.replaceAll("_", " "), Number.isInteger(value) && key !== "seed" ? number(value) : String(value)]));
  }
}
