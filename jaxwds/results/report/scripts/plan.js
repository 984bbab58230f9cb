// The chosen design's works in order, their years, and what a short budget pays for.
const chosenPlan = () => designs.plans?.[state.chosen];
const failuresOf = ({ failures, failing }) => failures ? `${number(failures)}: ${failing}` : "Nothing";
const objectiveOf = ({ objective }) => objective === null ? "–" : amountOf(aim, objective);

// These two follow `Plan.years` and `Plan.within`. Unspent money carries over.
const yearOf = (step, yearly) => Math.max(Math.ceil(step.capital / yearly - 1e-9), 1);
const stepsWithin = (budget) => chosenPlan() ? chosenPlan().steps.findLastIndex((step) => step.capital <= budget * (1 + 1e-12)) + 1 : null;

// Gives a test of whether a decision's work is within the budget.
function isPaidFor() {
  if (state.paid === null) return () => true;
  const paid = new Set(chosenPlan().steps.slice(0, state.paid).flatMap((step) => step.works.map((work) => work.decision)));
  return (decision) => paid.has(decision);
}

// Of today's faults.
function faultsLeft() {
  const fails = faults.map(() => true);
  for (const step of state.paid ? chosenPlan().steps.slice(0, state.paid) : []) for (const at of step.turned) fails[at] = !fails[at];
  return faults.filter((_, at) => fails[at]);
}

function shortBudgetInWords(budget) {
  const plan = chosenPlan(), opening = `The cheapest design costs ${money(costOf(0))}.`;
  if (!plan) return opening;
  if (budget >= capitalOf(0)) return `${opening} This budget pays for its capital, but not for running it.`;
  const after = plan.steps[state.paid - 1] ?? plan.today;
  if (!after) return `${opening} The works that cannot wait take ${money(plan.steps[0].capital)}.`;
  const works = sum(plan.steps.slice(0, state.paid).map((step) => step.works.length));
  const paid = works ? `its first ${works === 1 ? "work" : counted(works, "work")} (${money(after.capital)})` : "none of its works";
  return `${opening} This budget pays for ${paid}. ${after.failures ? `Still failing: ${after.failing}` : "Nothing fails then"}.`;
}

function planInWords(plan) {
  if (plan === null) return "This design's plan takes too long to work out for the report. The command jaxwds plan gives it: see Commands below.";
  if (!plan) return `This page has the plan of the cheapest design${designs.knee ? " and of the knee" : ""}. The command jaxwds plan gives that of any other: see Commands below.`;
  if (!plan.steps.length) return `${nameOf(state.chosen)}, so there is nothing to plan.`;
  const order = "First come the works that mend most for their cost, then those that gain most. The network is solved after each.";
  if (plan.today) return `${nameOf(state.chosen)}. ${order}`;
  return `${nameOf(state.chosen)}. ${plan.steps.length > 1 ? `The first step holds all that cannot wait. ${order}` : "None of it can wait, so it is all one step."}`;
}

// Years in which the money is only saved up share a row.
function fillYears(plan, yearly) {
  const rows = [];
  let [last, before] = [0, plan.today];
  for (const [year, steps] of groupedBy(plan.steps, (step) => yearOf(step, yearly))) {
    const after = steps.at(-1), works = sum(steps.map((step) => step.works.length)), spent = after.capital - (last ? before.capital : 0);
    const idle = year - last > 2 ? `${number(last + 1)} to ${number(year - 1)}` : number(last + 1);
    if (year - last > 1) rows.push([idle, "None: saving up", "0", before ? failuresOf(before) : "Not built yet", before ? objectiveOf(before) : "–"]);
    rows.push([number(year), counted(works, "work"), number(spent), failuresOf(after), objectiveOf(after)]);
    [last, before] = [year, after];
  }
  fillTable(element("years"), ["Year", "Works", COST, "Still failing after it", `${aim.title} after it`], rows, [2, 4]);
}

function spotOfDecision(decision) {
  const pipe = pipes.decision.indexOf(decision);
  return pipe >= 0 ? linkSpot(pipe) : othersOf(state.chosen).find((other) => other.decision === decision)?.places.map(spotOf).find(Boolean);
}

function fillSteps(plan, yearly) {
  const lines = plan.steps.flatMap((step, at) => step.works.map((work) => ({ step, at, work, isLast: work === step.works.at(-1) })));
  const hasOrder = plan.steps.length > 1, ifLast = (line, text) => line.isLast ? text(line.step) : "";
  const columns = [
    hasOrder && ["Order", (line) => number(line.at + 1)],
    yearly && ["Year", (line) => number(yearOf(line.step, yearly))],
    [designs.others.length ? "Decision" : "Pipes", (line) => line.work.name],
    ["Work", (line) => capital(line.work.work || " ")],
    [COST, (line) => number(line.work.cost), true],
    hasOrder && [inMoney("So far"), (line) => ifLast(line, (step) => number(step.capital)), true],
    ["Reason", (line) => line.work.reason],
    (hasOrder || plan.today) && [`${aim.title} after it`, (line) => ifLast(line, objectiveOf), true],
    (hasOrder || plan.today) && ["Still failing after it", (line) => ifLast(line, failuresOf)],
  ].filter(Boolean);
  const amounts = range(columns.length).filter((at) => columns[at][2]);
  fillTable(element("plan"), columns.map(([heading]) => heading), lines.map((line) => columns.map(([, text]) => text(line))), amounts).forEach((row, at) => {
    makeFindable(row, spotOfDecision(lines[at].work.decision));
    row.classList.toggle("unpaid", state.paid !== null && lines[at].at >= state.paid);
    row.classList.toggle("new-year", yearly > 0 && at > 0 && yearOf(lines[at].step, yearly) > yearOf(lines[at - 1].step, yearly));
  });
}

function fillPlan() {
  const plan = chosenPlan(), given = element("yearly").valueAsNumber, isPhased = plan?.steps.length > (plan?.today ? 0 : 1);
  const yearly = isPhased && given > 0 ? given : 0;
  element("planning").hidden = !designs.plans;
  element("yearly-label").hidden = !isPhased;
  say("plan-note", planInWords(plan));
  for (const id of ["years", "plan"]) element(id).replaceChildren();
  if (!plan?.steps.length) return;
  if (yearly) fillYears(plan, yearly);
  fillSteps(plan, yearly);
}
