// What is wrong before any work, in the order in which it is listed.
const FAULT_KINDS = {
  supply: { words: ["loading cannot be supplied", "loadings cannot be supplied"] },
  low: { words: ["junction has low pressure", "junctions have low pressure"], legend: "Low pressure", color: SALMON, radius: 6 },
  tank: { words: ["tank runs low", "tanks run low"], legend: "Tank runs low", color: CRIMSON, radius: 14, ring: true },
  fire: { words: ["hydrant fails", "hydrants fail"], legend: "Hydrant fails", color: CRIMSON, radius: 8.5 },
  outage: { words: ["pipe cannot be shut", "pipes cannot be shut"], legend: "Cannot be shut", color: CRIMSON, width: 14 },
  hour: { words: ["junction falls short at some hour", "junctions fall short at some hour"], legend: "Short at some hour", color: SALMON, radius: 10, ring: true },
  high: { words: ["junction has high pressure", "junctions have high pressure"], legend: "High pressure", color: PURPLE, radius: 7 },
  other: { words: ["place breaks another limit", "places break another limit"], legend: "Breaks another limit", color: SALMON, radius: 7, width: 14 },
};
for (const fault of faults) fault.spot = spotOf(fault);
const byKind = (some) => Object.keys(FAULT_KINDS).map((kind) => some.filter((fault) => fault.kind === kind)).filter((own) => own.length);
const faultsByKind = byKind(faults), laterFaults = faults.filter((fault) => fault.is_later);
const whenOf = (fault) => fault.is_later ? capital(data.today.occasion) : TODAY;
const countsOf = (some) => byKind(some).map(countOfFaults).join(", ");

// A hydrant that fails at several hours counts once.
function countOfFaults(own) {
  const count = new Set(own.map((fault) => fault.id ? `${fault.element} ${fault.id}` : fault.name)).size;
  return `${number(count)} ${FAULT_KINDS[own[0].kind].words[count === 1 ? 0 : 1]}`;
}

function verdictOnToday() {
  if (!data.today) {
    const what = data.isBenchmark ? "A benchmark" : "A new network";
    return [`${what}: ${counted(data.menuOf.length, "choice")} to make`, "The model's own diameters are not a design, so there is nothing to mend."];
  }
  const later = laterFaults.length ? `${whenOf(laterFaults[0])}, ${countsOf(laterFaults)}` : "";
  if (todaysFaults.length) return [`${TODAY}, ${countsOf(todaysFaults)}`, later && `${later} too.`];
  if (later) return [later, `${TODAY}, nothing fails.`];
  if (!data.today.exists) return ["As drawn, the model meets every limit", savingOnDrawn()];
  return ["Nothing is wrong today", "The network meets every limit, so no work is needed. The chart shows what money would buy."];
}

function savingOnDrawn() {
  const saving = designs ? Math.round(costOf(designs.today)) - Math.round(costOf(0)) : 0;
  return saving >= 1 ? `At the nearest sizes on offer it costs ${money(costOf(designs.today))}. The cheapest design saves ${money(saving)}.` : "";
}

function fillToday() {
  const [verdict, note] = verdictOnToday(), listed = [todaysFaults, laterFaults].flatMap((some) => byKind(some).flat());
  say("verdict", verdict);
  say("verdict-note", `${note} ${data.remaining}`.trim());
  if (data.today) element("verdict").className = faults.length ? "failing" : "sound";
  element("fault-list").hidden = !faults.length;
  const rows = fillTable(element("faults"), null, listed.map((fault) => [capital(fault.name), fault.is_later ? `${fault.text} (${data.today.occasion})` : fault.text]));
  if (designs) rows.forEach((row, at) => makeFindable(row, listed[at].spot));
}
