// Choosing a design, and setting the page up.
function showView(name, jobs = jobsOf(state.chosen)) {
  const offered = viewsOnOffer();
  state.view = offered.includes(name) ? name : offered[0];
  element("views").replaceChildren();
  for (const own of offered) {
    const button = add(element("views"), "button", own);
    button.setAttribute("aria-pressed", own === state.view);
    button.onclick = () => showView(own);
  }
  drawMap(jobs);
}

// `budget` is one that does not reach the cheapest design.
function choose(index, view = state.view, budget = null) {
  const jobs = jobsOf(state.chosen = index);
  state.paid = budget === null ? null : stepsWithin(budget);
  say("budget-note", budget === null ? "" : shortBudgetInWords(budget));
  say("role", roleOf(index));
  say("design", nameOf(index));
  say("figures", figuresInWords(index));
  for (const [id, own] of [["cheapest", 0], ["knee", designs.knee], ["plan-cheapest", 0], ["plan-knee", designs.knee], ["drawn", designs.today]]) {
    element(id).setAttribute("aria-pressed", own === index);
  }
  showView(view, jobs);
  markChoice();
  fillComparison(jobs);
  fillPlan();
  fillOtherWorks();
  drawDays();
  fillBill(jobs);
  fillLimits();
  fillSchedule(jobs);
  sayCommands();
}

function sayCommands() {
  const design = `${data.folder} --row ${designs.rows[state.chosen]}`;
  element("design-commands").hidden = isToday(state.chosen);
  element("commands").hidden = isToday(state.chosen) && !data.mayResume;
  say("command", `jaxwds export ${design}`);
  say("plan-command", `jaxwds plan ${design}`);
  say("stress-command", `jaxwds stress ${design}`);
}

function listen() {
  const pick = (index) => {
    element("budget").value = "";
    choose(index);
  };
  const step = (by) => pick(Math.max(0, Math.min(isToday(state.chosen) ? 0 : state.chosen + by, designs.rows.length - 1)));
  element("cheapest").onclick = element("plan-cheapest").onclick = () => pick(0);
  element("knee").onclick = element("plan-knee").onclick = () => pick(designs.knee);
  element("drawn").onclick = () => pick(designs.today);
  element("yearly").oninput = () => fillPlan();
  drawFront(pick);
  element("previous").onclick = () => step(-1);
  element("next").onclick = () => step(1);
  element("pin").onclick = () => {
    state.pinned = state.pinned === null ? state.chosen : null;
    choose(state.chosen, "Changes");
  };
  // The objective gets better as the cost rises, so the dearest design within a budget is the best.
  element("budget").oninput = ({ target }) => {
    const index = designs.rows.findLastIndex((_, at) => costOf(at) <= target.valueAsNumber);
    if (index >= 0) choose(index);
    else if (target.value) choose(0, state.view, target.valueAsNumber);
    else choose(state.chosen);
  };
  element("only-work").onchange = () => fillSchedule();
  element("all-pipes").onclick = () => {
    schedule.isWhole = true;
    fillSchedule();
  };
  listenToMap();
  // Printing does not wait for the charts to notice the paper's size.
  matchMedia("print").onchange = () => {
    for (const chart of document.querySelectorAll(".js-plotly-plot")) {
      if (chart.clientWidth) Plotly.relayout(chart, { autosize: true });
    }
    paintMap();
  };
  addEventListener("beforeprint", element("all-pipes").onclick);
}

function offerWhatApplies() {
  const count = designs.rows.length;
  for (const id of ["previous", "next"]) element(id).hidden = count < 2;
  for (const id of ["knee", "plan-knee", "knee-note"]) element(id).hidden = !designs.knee;
  for (const note of document.querySelectorAll("[data-aim]")) note.hidden = note.dataset.aim !== data.aim;
  element("drawn").hidden = !data.today;
  element("pin").hidden = count < 2 && !data.today;
  element("scheduling").hidden = !decided.length;
  element("budget").placeholder = inMoney("Budget");
  say("drawn", TODAY);
  say("yearly-currency", data.currency);
}

function sayExtent() {
  const count = designs.rows.length, span = `${money(costOf(0))} to ${money(costOf(count - 1))}`;
  say("extent", count < 2 ? "The search found one best design." : `${counted(data.frontSize, "design")} meet every limit, from ${span}. `);
  if (count < data.frontSize) add(element("extent"), "span", `They are thinned to ${number(count)} here; front.csv has them all. `).id = "thinned";
  if (count > 1) add(element("extent"), "span", "Click one, or enter a budget.").id = "hint";
}

say("name", data.name);
say("title", data.title);
say("unfinished", data.unfinished);
element("unfinished").hidden = !data.unfinished;
element("evenness").hidden = data.isTodini;
element("convergence").hidden = data.history.length < 2;
element("search").ontoggle = () => data.history.length >= 2 && drawConvergence();
element("choosing").hidden = !designs;
element("design-commands").hidden = !designs;
element("resuming").hidden = !data.mayResume;
element("commands").hidden = !designs && !data.mayResume;
say("resume-command", `jaxwds resume ${data.folder}`);
fillStatement();
fillToday();
if (data.statement.warnings.length) {
  add(document.querySelector("header"), "a", `See ${counted(data.statement.warnings.length, "warning")}`, "note").href = "#problem";
}
if (designs) {
  offerWhatApplies();
  sayExtent();
  listen();
  choose(0);
} else {
  say("summary", `No feasible design was found. The best one breaks these limits: ${data.brokenLimits.join("; ")}`);
  if (data.today) element("summary").after(element("today"));
}
