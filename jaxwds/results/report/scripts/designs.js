// What each design does to each pipe, and its other works.
const DONE = {
  lay: "laid", replace: "replaced", double: "doubled", line: "lined", clean: "cleaned", leave: "left", omit: "not built",
  fixed: "not in this job",
};
const everyPipe = range(pipes.old.length), decided = everyPipe.filter((pipe) => pipes.decision[pipe] !== null);
const junctions = range(nodes.kinds.filter((kind) => kind === "junction").length);
const optionsOf = designs && rowsOf(designs.options, data.menuOf.length);
const pressuresOf = designs && rowsOf(designs.pressure, junctions.length);
const velocitiesOf = designs && rowsOf(designs.velocity, everyPipe.length);
const menuFor = (pipe) => data.menus[data.menuOf[pipes.decision[pipe]]];
const isToday = (index) => index === designs.today;
const costOf = (index) => designs.figures.cost[index];
const isWork = (job) => !["leave", "omit", "fixed"].includes(job.work);
const sized = (size) => size ? `${size} ${units.diameter}` : "";
const lengthOf = (jobs) => sum(jobs.map((job) => pipes.length[job.pipe]));

// A new pipe goes by its nominal size and its material, where the catalogue has them.
const productOf = ({ size, nominal, material }, unit = sized) => size ? `${nominal || unit(size)} ${material}`.trim() : "";

function jobOn(pipe, option) {
  const old = pipes.old[pipe], { work, size = null, lining = 0, price = 0 } = option;
  const fresh = work === "line" ? +(old - lining).toPrecision(8) : size;
  const bore = work === "omit" ? null : work === "double" ? old : fresh ?? old;
  // Two pipes side by side carry as much as one of this size.
  const capacity = work === "double" ? ((old ?? 0) ** 2.63 + fresh ** 2.63) ** (1 / 2.63) : bore ?? 0;
  return { pipe, work, old, fresh, bore, capacity, product: productOf(option), option, cost: price * pipes.length[pipe] };
}

function jobsOf(index) {
  const options = optionsOf(index), fixed = { work: "fixed" };
  return everyPipe.map((pipe) => jobOn(pipe, pipes.decision[pipe] === null ? fixed : menuFor(pipe)[options[pipes.decision[pipe]]]));
}

function othersOf(index) {
  const options = optionsOf(index);
  return designs.others.map(({ decision, name, options: offered }) => ({ decision, name, ...offered[options[decision]] }));
}

function described(job) {
  const size = job.product || sized(job.fresh);
  return `${DONE[job.work]}${size && `, ${size}`}`;
}

// The catalogue's nearest size counts as the one drawn if it is near, as 200 mm is to 8 in.
function isAsDrawn(pipe, size) {
  const gap = (own) => Math.abs(own / pipes.old[pipe] - 1);
  return gap(size) < 0.06 && menuFor(pipe).every((option) => !option.size || gap(option.size) >= gap(size));
}

function isUpgrade(pipe, option) {
  if (option.work !== "lay") return isWork(option);
  if (pipes.old[pipe]) return option.size > pipes.old[pipe] && !isAsDrawn(pipe, option.size);
  return option.size > Math.min(...menuFor(pipe).map((own) => own.size ?? 0));
}

// For each pipe, the share of the first `count` designs that upgrade it.
function upgradedIn(count) {
  const taken = data.menuOf.map((menu) => data.menus[menu]?.map(() => 0) ?? []);
  for (const index of range(count)) optionsOf(index).forEach((option, decision) => { if (taken[decision].length) taken[decision][option] += 1; });
  return everyPipe.map((pipe) => pipes.decision[pipe] === null ? NaN :
    sum(menuFor(pipe).map((option, at) => isUpgrade(pipe, option) * taken[pipes.decision[pipe]][at])) / count);
}
const upgraded = designs && { toKnee: upgradedIn(designs.knee + 1), all: upgradedIn(designs.rows.length) };

function changeBetween(before, after) {
  if (before.option === after.option || after.work === "fixed") return "the same";
  const growth = after.capacity - before.capacity;
  return Math.abs(growth) < 1e-6 ? "other work" : growth > 0 ? "larger" : "smaller";
}
