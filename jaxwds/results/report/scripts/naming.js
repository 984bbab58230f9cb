// A design in words: its cost and works, and its figures.
const faults = data.today?.faults ?? [];
const todaysFaults = faults.filter((fault) => !fault.is_later);
const TODAY = data.today?.exists ? "Today" : "As drawn";
const aim = data.metrics.find((metric) => metric.name === data.aim), costs = data.metrics.filter((metric) => metric.isCost);
const metrics = [...new Set([...costs, aim, ...data.metrics])];
const LONG_UNITS = { m: [1000, "km"], ft: [5280, "miles"] };
const capitalOf = (index) => (designs.figures.capital ?? designs.figures.cost)[index];

function distance(length) {
  const [size, name] = LONG_UNITS[units.length] ?? [1, units.length];
  return length >= size || size === 1 ? `${number(length / size, 1)} ${name}` : `${number(length)} ${units.length}`;
}

// Designs that lay the same pipes differ only in their sizes.
function pipeWorks(jobs) {
  return groupedBy(jobs.filter(isWork), (job) => job.work).map(([work, own]) => {
    const bySize = own.map((job) => job.option).sort((a, b) => a.size - b.size), [least, most] = [bySize[0], bySize.at(-1)];
    const span = least.size === most.size ? most.nominal || sized(most.size) : `${least.nominal || least.size} to ${most.nominal || sized(most.size)}`;
    return `${work} ${counted(own.length, "pipe")}, ${distance(lengthOf(own))}${work === "lay" ? ` of ${span}` : ""}`;
  });
}

function otherWorks(others) {
  const done = others.filter((other) => other.isWork), unplaced = done.filter((other) => !other.works.length);
  const placed = groupedBy(done.flatMap((other) => other.works), (work) => `${work.action} ${work.element}`).map(([both, own]) => {
    const ids = new Set(own.map((work) => work.id));
    return ids.size === 1 ? `${both} ${own[0].id}` : `${own[0].action} ${counted(ids.size, own[0].element)}`;
  });
  return [...placed, ...unplaced.length > 2 ? [counted(unplaced.length, "other change")] : unplaced.map((other) => `${other.name} ${other.summary}`)];
}

const nameOf = (index) => `${money(costOf(index))}: ${[...pipeWorks(jobsOf(index)), ...otherWorks(othersOf(index))].join("; ") || "no work"}`;
const shortNameOf = (index) => isToday(index) ? `the network ${TODAY.toLowerCase()}` : `the design for ${money(costOf(index))}`;

function roleOf(index) {
  if (isToday(index)) return data.today.exists ? "The network today" : "The model as drawn, priced at the nearest sizes on offer";
  if (index === 0 && data.remaining) return "The cheapest design found that mends all but the faults that remain";
  if (index === 0) return faults.length ? "The cheapest design found that mends all of it" : "The cheapest design found that meets every limit";
  return index === designs.knee ? "The knee, where more money starts to buy little" : "The chosen design, which meets every limit";
}

// The resilience of a network that fails says nothing.
const figureOf = (metric, index) => metric.name === "resilience" && isToday(index) && todaysFaults.length ? null : designs.figures[metric.name]?.[index] ?? null;

function digitsOf(metric, value) {
  if (metric.name === "resilience") return 4;
  return Math.abs(value) >= 1000 ? 0 : Math.abs(value) >= 0.1 || !value ? 2 : 4;
}
const amountOf = (metric, value) => metric.isCost ? money(value) : number(value, digitsOf(metric, value));
const changeIn = (metric, change) => metric.isCost ? signedMoney(change) : signed(change, digitsOf(metric, change));

function figureInWords(metric, index) {
  const value = figureOf(metric, index);
  return value === null ? `${metric.title}: none, as it fails` : `${metric.title} ${amountOf(metric, value)}`;
}

// Each beside today's, where that differs.
function figuresInWords(index) {
  return metrics.map((metric) => {
    const before = data.today && metric.name !== "capital" ? figureOf(metric, designs.today) : null;
    const differs = before !== null && amountOf(metric, before) !== amountOf(metric, figureOf(metric, index));
    return figureInWords(metric, index) + (differs ? ` (${TODAY.toLowerCase()} ${amountOf(metric, before)})` : "");
  }).join(" · ");
}
