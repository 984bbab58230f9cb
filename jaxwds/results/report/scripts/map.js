// The map, on a canvas. A scene has groups of links and of nodes, each with a style, labels for pipes, and spots to highlight.
const paths = links.ids.map((_, link) => [nodes.xy[links.start[link]], ...links.bends[link], nodes.xy[links.end[link]]]);
const span = (path, at) => Math.hypot(path[at + 1][0] - path[at][0], path[at + 1][1] - path[at][1]);
const lengths = paths.map((path) => sum(range(path.length - 1).map((at) => span(path, at))));
const middles = paths.map((path, link) => {
  let at = 0, left = lengths[link] / 2;
  while (at < path.length - 2 && left > span(path, at)) left -= span(path, at++);
  const share = left / (span(path, at) || 1);
  return [0, 1].map((axis) => path[at][axis] + share * (path[at + 1][axis] - path[at][axis]));
});
const extent = [0, 1].map((axis) => nodes.xy.reduce((most, point) => Math.max(most, point[axis]), 1e-3));
const typicalLength = [...lengths].sort((a, b) => a - b)[lengths.length >> 1];
const map = { canvas: element("map"), scene: null, centre: extent.map((size) => size / 2), zoom: 1, found: null, isDue: false };

const OUTLINES = {
  reservoir: [[-9, -6], [9, -6], [5, 6], [-5, 6]],
  tank: [[-7, -8], [7, -8], [7, 1], [2.5, 1], [2.5, 8], [-2.5, 8], [-2.5, 1], [-7, 1]],
  valve: [[-7, -5], [7, 5], [7, -5], [-7, 5]],
  pump: [[-3, -4], [5, 0], [-3, 4]],
};
const marks = [
  ...links.kinds.map((kind, link) => ({ kind: kind === "PUMP" ? "pump" : "valve", at: middles[link], id: links.ids[link] })).slice(everyPipe.length),
  ...nodes.kinds.map((kind, node) => ({ kind, at: nodes.xy[node], id: nodes.ids[node] })).slice(junctions.length),
];

// From an element's kind and ID to its node or its link on the map, and its point. Null if the map lacks it.
const numbered = (ids) => new Map(ids.map((id, at) => [id, at])), nodeNumbers = numbered(nodes.ids), linkNumbers = numbered(links.ids);
function spotOf({ element: kind, id }) {
  if (["junction", "tank", "reservoir", "node"].includes(kind)) return nodeNumbers.has(id) ? { node: nodeNumbers.get(id), at: nodes.xy[nodeNumbers.get(id)] } : null;
  return kind && linkNumbers.has(id) ? linkSpot(linkNumbers.get(id)) : null;
}
const linkSpot = (link) => ({ link, at: middles[link] });
const HIGHLIGHT = { color: ORANGE, radius: 14 };

function trace(pen, points) {
  points.forEach(([x, y], at) => at ? pen.lineTo(x, y) : pen.moveTo(x, y));
}

function drawMark(pen, kind, [x, y], size = 1) {
  Object.assign(pen, { lineWidth: 1.2, strokeStyle: INK, fillStyle: "#fff" });
  if (kind === "pump") {
    pen.beginPath();
    pen.arc(x, y, 7 * size, 0, 2 * Math.PI);
    pen.fill();
    pen.stroke();
  }
  pen.beginPath();
  trace(pen, OUTLINES[kind].map(([across, down]) => [x + size * across, y + size * down]));
  pen.closePath();
  pen.fillStyle = kind === "pump" || kind === "reservoir" ? INK : "#fff";
  pen.fill();
  pen.stroke();
}

function drawLines(pen, lines, { color, width, dash = [], double = false }, thinning = 1) {
  const thickness = Math.max(width * thinning, 0.8);
  pen.beginPath();
  for (const line of lines) trace(pen, line);
  Object.assign(pen, { strokeStyle: color, lineWidth: thickness, lineJoin: "round", lineCap: dash.length || double ? "butt" : "round" });
  pen.setLineDash(dash);
  pen.stroke();
  pen.setLineDash([]);
  if (double) Object.assign(pen, { strokeStyle: "#fff", lineWidth: thickness / 3 }).stroke();
}

function drawDots(pen, points, { color, radius, ring = false }, thinning = 1) {
  const size = ring ? radius : radius * thinning;
  Object.assign(pen, { fillStyle: color, strokeStyle: ring ? color : INK, lineWidth: ring ? 2 : 0.5 });
  for (const [x, y] of points) {
    pen.beginPath();
    pen.arc(x, y, size, 0, 2 * Math.PI);
    if (!ring) pen.fill();
    if (ring || size > 3) pen.stroke();
  }
}

const pixelsInAUnit = () => map.zoom * Math.min((map.canvas.clientWidth - 50) / extent[0], (map.canvas.clientHeight - 40) / extent[1]);

function projection() {
  const scale = pixelsInAUnit(), across = map.canvas.clientWidth / 2, down = map.canvas.clientHeight / 2;
  return ([x, y]) => [across + (x - map.centre[0]) * scale, down - (y - map.centre[1]) * scale];
}

// The longest pipes are labelled first, and no label covers another.
function drawLabels(pen, place, scale) {
  const boxes = marks.map((mark) => [...place(mark.at), 9]), [width, height] = [map.canvas.clientWidth, map.canvas.clientHeight];
  Object.assign(pen, { font: "11px system-ui, sans-serif", textAlign: "center", lineWidth: 3, strokeStyle: "#fff", fillStyle: INK });
  for (const { pipe, text } of map.scene.labels) {
    const [x, y] = place(middles[pipe]), half = pen.measureText(text).width / 2 + 4;
    if (boxes.length > marks.length + 250 || (lengths[pipe] * scale < 30 && map.scene.labels.length > 40)) break;
    const isCovered = boxes.some(([across, down, other]) => Math.abs(across - x) < half + other && Math.abs(down - y) < 15);
    if (isCovered || x < 0 || x > width || y < 0 || y > height) continue;
    boxes.push([x, y, half]);
    const inside = Math.min(Math.max(x, half), width - half);
    pen.strokeText(text, inside, y - 5);
    pen.fillText(text, inside, y - 5);
  }
}

function paintMap() {
  const { canvas, scene } = map, sharpness = Math.max(devicePixelRatio, 1.5);
  map.isDue = false;
  [canvas.width, canvas.height] = [canvas.clientWidth * sharpness, canvas.clientHeight * sharpness];
  const pen = canvas.getContext("2d"), place = projection(), scale = pixelsInAUnit();
  const thinning = Math.min(Math.max(typicalLength * scale / 22, 0.4), 1);
  const placed = (members) => members.map((link) => paths[link].map(place));
  pen.scale(sharpness, sharpness);
  if (map.found?.link !== undefined) drawLines(pen, placed([map.found.link]), { color: "#f0e442", width: 20 });
  else if (map.found) drawDots(pen, [place(map.found.at)], { color: "#f0e442", radius: 18 });
  drawLines(pen, placed(scene.spots.flatMap((spot) => spot.link ?? [])), { color: HIGHLIGHT.color, width: 6 });
  drawDots(pen, scene.spots.map((spot) => place(spot.at)), HIGHLIGHT);
  drawLines(pen, placed(range(paths.length).slice(everyPipe.length)), { color: INK, width: 1 });
  for (const group of scene.pipes) drawLines(pen, placed(group.members), group, thinning);
  for (const group of [...scene.junctions].reverse()) drawDots(pen, group.members.map((node) => place(nodes.xy[node])), group, thinning);
  for (const mark of marks) drawMark(pen, mark.kind, place(mark.at), Math.max(thinning, 0.7));
  drawLabels(pen, place, scale);
}

function repaint() {
  if (!map.isDue) requestAnimationFrame(paintMap);
  map.isDue = true;
}

function showScene(scene) {
  map.scene = scene;
  scene.labels.sort((a, b) => lengths[b.pipe] - lengths[a.pipe]);
  element("legend").replaceChildren();
  const entry = (text, draw) => {
    const item = add(element("legend"), "span"), swatch = Object.assign(add(item, "canvas"), { width: 78, height: 54 });
    swatch.getContext("2d").scale(3, 3);
    draw(swatch.getContext("2d"));
    item.append(text);
  };
  const named = (groups) => groups.filter((group) => group.name && group.members.length).slice(0, 30);
  for (const group of named(scene.pipes)) entry(group.name, (pen) => drawLines(pen, [[[4, 9], [22, 9]]], group));
  for (const group of named(scene.junctions)) entry(group.name, (pen) => drawDots(pen, [[13, 9]], { ...group, radius: Math.min(group.radius, 7.5) }));
  if (scene.spots.length) entry("Other work", (pen) => drawDots(pen, [[13, 9]], { ...HIGHLIGHT, radius: 8 }));
  for (const kind of new Set(marks.map((mark) => mark.kind))) entry(capital(kind), (pen) => drawMark(pen, kind, [13, 9]));
  paintMap();
}

function zoomBy(factor, [x, y] = [map.canvas.clientWidth / 2, map.canvas.clientHeight / 2]) {
  const before = pixelsInAUnit();
  map.zoom = Math.min(Math.max(map.zoom * factor, 0.5), 2000);
  const shift = 1 / before - 1 / pixelsInAUnit();
  map.centre = [map.centre[0] + (x - map.canvas.clientWidth / 2) * shift, map.centre[1] - (y - map.canvas.clientHeight / 2) * shift];
  map.canvas.style.touchAction = map.zoom > 1 ? "none" : "";
  repaint();
}

function findOnMap(spot) {
  Object.assign(map, { found: spot, centre: spot.at, zoom: 1 });
  zoomBy(Math.max(60 / (Math.max(lengths[spot.link] ?? 0, typicalLength) * pixelsInAUnit() || 60), 1));
  element("frame").scrollIntoView({ block: "nearest" });
}

function makeFindable(row, spot) {
  if (!spot) return;
  row.classList.add("findable");
  row.onclick = () => findOnMap(spot);
}

function distanceTo([x, y], [fromX, fromY], [toX, toY]) {
  const [across, down] = [toX - fromX, toY - fromY];
  const share = Math.min(Math.max(((x - fromX) * across + (y - fromY) * down) / (across ** 2 + down ** 2 || 1), 0), 1);
  return Math.hypot(fromX + share * across - x, fromY + share * down - y);
}

function textAt(point) {
  const place = projection(), from = (at) => distanceTo(point, place(at), place(at));
  const nearest = (items, distance, most) => items.reduce((best, item) => {
    const own = distance(item);
    return own < best[1] ? [item, own] : best;
  }, [null, most])[0];
  const mark = nearest(marks, (own) => from(own.at), 9);
  if (mark) return `${capital(mark.kind)} ${mark.id}${map.scene.aboutPlace(mark.at)}`;
  const junction = nearest(junctions, (own) => from(nodes.xy[own]), 5);
  if (junction !== null) return map.scene.aboutJunction(junction) + map.scene.aboutPlace(nodes.xy[junction]);
  const along = (pipe) => Math.min(...paths[pipe].slice(1).map((end, at) => distanceTo(point, place(paths[pipe][at]), place(end))));
  const pipe = nearest(everyPipe, along, 10);
  return pipe === null ? "" : map.scene.aboutPipe(pipe) + map.scene.aboutPlace(middles[pipe]);
}

function showTip([x, y]) {
  const tip = Object.assign(element("tip"), { textContent: textAt([x, y]) });
  tip.hidden = !tip.textContent;
  tip.style.left = `${Math.max(Math.min(x + 14, map.canvas.clientWidth - 250), 0)}px`;
  tip.style.top = `${y + 14}px`;
}

function listenToMap() {
  const { canvas } = map, pressed = new Map(), pointOf = (event) => [event.offsetX, event.offsetY];
  canvas.onpointerdown = (event) => {
    canvas.setPointerCapture(event.pointerId);
    pressed.set(event.pointerId, pointOf(event));
    showTip(pointOf(event));
  };
  canvas.onpointerup = canvas.onpointercancel = (event) => pressed.delete(event.pointerId);
  canvas.onmouseleave = () => { element("tip").hidden = true; };
  canvas.onpointermove = (event) => {
    const before = pressed.get(event.pointerId), now = pointOf(event), scale = pixelsInAUnit();
    if (!before) return showTip(now);
    const other = [...pressed.values()].find((point) => point !== before);
    pressed.set(event.pointerId, now);
    element("tip").hidden = true;
    if (other) return zoomBy(distanceTo(now, other, other) / (distanceTo(before, other, other) || 1), other);
    map.centre = [map.centre[0] - (now[0] - before[0]) / scale, map.centre[1] + (now[1] - before[1]) / scale];
    return repaint();
  };
  canvas.ondblclick = (event) => zoomBy(2, pointOf(event));
  canvas.addEventListener("wheel", (event) => {
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    zoomBy(Math.exp(-Math.max(Math.min(event.deltaY, 40), -40) / 120), pointOf(event));
  }, { passive: false });
  element("zoom-in").onclick = () => zoomBy(1.6);
  element("zoom-out").onclick = () => zoomBy(1 / 1.6);
  element("zoom-all").onclick = () => {
    Object.assign(map, { centre: extent.map((size) => size / 2), zoom: 1, found: null });
    zoomBy(1);
  };
  new ResizeObserver(repaint).observe(canvas);
}
