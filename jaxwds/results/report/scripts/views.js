// The scenes that the map can show of the chosen design.
const RAMP = ["#fde725", "#7ad151", "#22a884", "#2a788e", "#414487", "#440154"];  // viridis, which darkens evenly
const FAR_UNDER = { m: 5, ft: 15, psi: 7, kPa: 50, bar: 0.5 };
const WORK_STYLES = {
  "Not in this job": { color: FAINT, width: 1.5 },
  "Left": { color: GREY, width: 2 },
  "Not built": { color: GREY, width: 1.5, dash: [2, 4] },
  "Laid as drawn": { color: GREY, width: 2.5 },
  "Laid smaller than drawn": { color: SKY, width: 3, dash: [7, 3] },
  "Laid larger than drawn": { color: BLUE, width: 5 },
  "Laid": { color: INK, width: 4 },
  "Cleaned": { color: PURPLE, width: 4.5, dash: [3, 3] },
  "Lined": { color: GREEN, width: 4.5, dash: [9, 3] },
  "Doubled": { color: BLUE, width: 8, double: true },
  "Replaced": { color: BLUE, width: 5.5 },
};
const CHANGE_STYLES = {
  "The same": { color: GREY, width: 1.5 },
  "Other work": { color: GREEN, width: 4.5, dash: [3, 3] },
  "Smaller": { color: BLUE, width: 4, dash: [7, 3] },
  "Larger": { color: RED, width: 5.5 },
};
const distinct = (sizes) => [...new Set(sizes)].filter(Boolean).sort((a, b) => a - b);
const offeredSizes = distinct(data.menus.flat().map((option) => option.size));
const newPipe = (job) => productOf(job.option, String) || `${job.bore ?? "none"}`;
const shortly = (job) => job.work === "double" ? `${job.old ?? 0}+${newPipe(job)}` : newPipe(job);
const background = (jobs) => [{ members: everyPipe.filter((pipe) => jobs[pipe].bore), color: GREY, width: 1.5 }];

function grouped(styles, kindOf) {
  const kinds = everyPipe.map(kindOf);
  return Object.entries(styles).map(([name, style]) => ({ name, ...style, members: everyPipe.filter((pipe) => kinds[pipe] === name) }));
}

function kindOfWork({ pipe, work, old, fresh }) {
  if (work !== "lay" || !old) return capital(DONE[work]);
  return isAsDrawn(pipe, fresh) ? "Laid as drawn" : `Laid ${fresh > old ? "larger" : "smaller"} than drawn`;
}

function workView(jobs) {
  const text = (job) => job.work === "double" || !job.old || job.work === "clean" ? shortly(job) : `${job.old}→${newPipe(job)}`;
  const changed = jobs.filter((job) => isWork(job) && kindOfWork(job) !== "Laid as drawn");
  return {
    pipes: grouped(WORK_STYLES, (pipe) => kindOfWork(jobs[pipe])),
    labels: changed.map((job) => ({ pipe: job.pipe, text: text(job) })),
    note: changed.length ? `Labels give the old bore (${units.diameter}) and the new pipe; zoom in for more.` : "",
  };
}

// Today's faults over the works that mend them. On a short budget, only the works paid for and the faults left.
function faultView(jobs) {
  const left = faultsLeft(), scene = workView(jobs), isShort = state.paid !== null, crowding = faults.length > 40 ? 0.7 : 1;
  const groups = Object.entries(FAULT_KINDS).map(([kind, { legend, ...style }]) =>
    ({ ...style, radius: style.radius * (style.ring ? 1 : crowding), name: legend, spots: left.filter((fault) => fault.kind === kind && fault.spot).map((fault) => fault.spot) }));
  const those = (part) => groups.map((group) => ({ ...group, members: [...new Set(group.spots.flatMap((spot) => spot[part] ?? []))] }));
  const works = isToday(state.chosen) ? "" : `, and the works ${isShort ? "that it pays for" : "of the chosen design"}`;
  return {
    ...scene, junctions: those("node"), pipes: [...those("link"), ...scene.pipes],
    note: `${isShort ? "What still fails on this budget" : `What fails ${TODAY.toLowerCase()}${todaysFaults.length < faults.length ? ` or ${data.today.occasion}` : ""}`}${works}. ${scene.note}`,
  };
}

// Neighbouring sizes differ in hue, and those of one hue in width.
function sizeView(jobs) {
  const sizeOf = (job) => job.work === "double" ? job.fresh : job.bore, sizes = distinct([...offeredSizes, ...pipes.old]);
  const nameOf = (job) => job.product || sized(sizeOf(job));
  const kinds = groupedBy(jobs.filter(sizeOf), nameOf).sort(([, [a]], [, [b]]) => sizeOf(a) - sizeOf(b));
  const groups = kinds.map(([name, own], at) => {
    const rank = sizes.findLastIndex((size) => size <= sizeOf(own[0])), members = own.map((job) => job.pipe);
    const isTwin = at > 0 && sizeOf(kinds[at - 1][1][0]) === sizeOf(own[0]);
    return { name, members, dash: isTwin ? [8, 3] : [], color: PALETTE[Math.max(rank, 0) % PALETTE.length], width: 1.8 + 7 * rank / sizes.length };
  });
  return { pipes: groups, labels: jobs.filter(sizeOf).map((job) => ({ pipe: job.pipe, text: shortly(job) })) };
}

// Up to six classes with round bounds, which are closer together at the low end.
function classes(values, unit) {
  const known = values.filter(Number.isFinite).sort((a, b) => a - b);
  const bounds = distinct([0.04, 0.15, 0.35, 0.6, 0.85].map((share) => Number(known[Math.floor(share * known.length)]?.toPrecision(2))))
    .filter((bound) => bound > known[0] && bound <= known.at(-1));
  return range(bounds.length + 1).map((rank) => {
    const [low, high] = [bounds[rank - 1] ?? -Infinity, bounds[rank] ?? Infinity];
    const name = rank === bounds.length ? `${bounds.at(-1) ?? number(known[0] ?? 0, 1)} ${unit} or more` : `${rank ? `${low} to` : "Below"} ${high}`;
    return { name, rank, members: range(values.length).filter((at) => values[at] >= low && values[at] < high) };
  });
}

function byJunction(jobs, values, unit, note) {
  const groups = classes(values, unit).map((own) => ({ ...own, color: RAMP.at(-1 - own.rank), radius: 7.5 - 0.7 * own.rank }));
  return { pipes: background(jobs), junctions: groups, note };
}

// Each junction is held against its own limit. Only today's network can be under it.
function pressureView(jobs) {
  const low = isToday(state.chosen) ? todaysFaults.filter((fault) => fault.kind === "low" && fault.spot) : [];
  const isLow = new Set(low.map((fault) => fault.spot.node)), far = FAR_UNDER[units.pressure];
  const scene = byJunction(jobs, pressuresOf(state.chosen).map((value, at) => isLow.has(at) ? NaN : value), units.pressure,
    `The lowest in any loading, apart from fires and outages in turn, where pressure is checked.${low.length ? "" : " None is under its limit."}`);
  const under = (isFar) => low.filter((fault) => (fault.lack ?? Infinity) > far === isFar).map((fault) => fault.spot.node);
  scene.junctions.unshift(
    { name: `More than ${far} ${units.pressure} under its limit`, members: under(true), color: CRIMSON, radius: 9.5 },
    { name: "Under its limit", members: under(false), color: SALMON, radius: 8.5 });
  return scene;
}

function fireFlowsOf(index) {
  return designs.fireFlows[index] && rowsOf(designs.fireFlows[index].flow, junctions.length)(0);
}

function fireView(jobs) {
  const flows = fireFlowsOf(state.chosen), known = Object.keys(designs.fireFlows).map((index) => shortNameOf(+index));
  if (flows) return byJunction(jobs, flows, units.flow, `The flow that leaves ${+designs.fireFlows[state.chosen].pressure.toPrecision(4)} ${units.pressure}.`);
  const advice = isToday(state.chosen) ? "" : " For this one, see Commands below.";
  return { pipes: background(jobs), note: `Fire flows are computed only for ${known.join("; ")}.${advice}` };
}

function velocityView(jobs) {
  const speeds = velocitiesOf(state.chosen).map((speed, pipe) => jobs[pipe].bore ? speed : NaN);
  const groups = classes(speeds, units.velocity).map((own) => ({ ...own, color: RAMP[own.rank], width: 2 + 0.9 * own.rank }));
  return { pipes: groups, note: "The highest in any loading, apart from fires and outages in turn." };
}

function upgradeView() {
  const names = ["Never", "In under half", "In half or more", "In all"], colors = [GREY, SKY, BLUE, RED];
  const styles = Object.fromEntries(names.map((name, rank) => [name, { color: colors[rank], width: 1.5 + 1.6 * rank }]));
  const kindOf = (pipe) => names[[upgraded.toKnee[pipe] > 0, upgraded.toKnee[pipe] >= 0.5, upgraded.toKnee[pipe] === 1].filter(Boolean).length];
  return { pipes: grouped(styles, kindOf), note: `Among the ${counted(designs.knee + 1, "design")} from the cheapest to the knee.` };
}

function changeView(jobs) {
  const before = jobsOf(state.pinned), kindOf = (pipe) => capital(changeBetween(before[pipe], jobs[pipe]));
  return {
    pipes: grouped(CHANGE_STYLES, kindOf),
    labels: everyPipe.filter((pipe) => kindOf(pipe) !== "The same").map((pipe) => ({ pipe, text: `${shortly(before[pipe])}→${shortly(jobs[pipe])}` })),
    note: `From the pinned design to the chosen one; labels give both pipes.`,
  };
}

const VIEWS = {
  "Faults": faultView,
  "Work": workView,
  "Size": sizeView,
  "Pressure": pressureView,
  "Velocity": velocityView,
  "Fire flow": fireView,
  "Often upgraded": upgradeView,
  "Changes": changeView,
};

// Where every pipe is new, its size is the work.
function viewsOnOffer() {
  const lacking = {
    "Faults": !faults.length,
    "Work": data.menus.flat().every((option) => option.work === "lay") && decided.length === everyPipe.length && !pipes.old.some(Boolean),
    "Often upgraded": !decided.length || designs.rows.length < 2,
    "Fire flow": !Object.keys(designs.fireFlows).length,
    "Changes": state.pinned === null,
  };
  return Object.keys(VIEWS).filter((name) => !lacking[name]);
}

function drawMap(chosenJobs) {
  const isDone = ["Faults", "Work"].includes(state.view) ? isPaidFor() : () => true;
  const jobs = chosenJobs.map((job) => isWork(job) && !isDone(pipes.decision[job.pipe]) ? jobOn(job.pipe, { work: job.old ? "leave" : "omit" }) : job);
  const others = othersOf(state.chosen).filter((other) => other.isWork && isDone(other.decision));
  const spots = others.flatMap((other) => other.places.map(spotOf).filter(Boolean).map((spot) => ({ ...spot, text: `${other.name}: ${other.summary}` })));
  const scene = { junctions: [], labels: [], note: "", spots, ...VIEWS[state.view](jobs) };
  const shownFaults = state.view === "Faults" || isToday(state.chosen) ? faultsLeft() : [];
  const remarks = [...spots, ...shownFaults.map((fault) => ({ ...fault.spot, text: `${whenOf(fault)}, ${fault.name}: ${fault.text}` }))];
  scene.aboutPlace = (at) => remarks.filter((remark) => remark.at === at).slice(0, 4).map((remark) => `\n${remark.text}`).join("");
  const pressures = pressuresOf(state.chosen), speeds = velocitiesOf(state.chosen), flows = fireFlowsOf(state.chosen);
  const fact = (name, value, unit, digits) => Number.isFinite(value) ? `\n${name} ${number(value, digits)} ${unit}` : "";
  scene.aboutJunction = (at) => `Junction ${nodes.ids[at]}` + fact("Lowest pressure", pressures[at], units.pressure, 1) +
    fact("Fire flow", flows?.[at], units.flow, 1);
  scene.aboutPipe = (at) => `Pipe ${links.ids[at]}: ${described(jobs[at])}` + (jobs[at].old ? `\nDrawn ${sized(jobs[at].old)}` : "") +
    fact("Length", pipes.length[at], units.length, 0) + fact("Highest velocity", speeds[at], units.velocity, 2);
  const tight = designs.cases.flatMap((family) => family.junction[state.chosen].slice(0, 3).flatMap((at) => nodeNumbers.get(family.junctionIds[at]) ?? []));
  if (["Work", "Pressure"].includes(state.view) && state.paid === null) scene.junctions.push({ name: "Tightest in a case", members: tight, color: PURPLE, radius: 9, ring: true });
  say("view-name", state.view);
  say("map-note", `${scene.note}${data.laidOut ? " The model has no coordinates, so this layout is schematic." : ""}`);
  showScene(scene);
}
