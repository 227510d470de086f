// Replays the run. Points come as (north, east) and are drawn at x = east, y = -north.
"use strict";

const replay = JSON.parse(document.getElementById("replay").textContent);
const { frames, span, axisSpan } = replay;
const slider = document.getElementById("slider");
const playButton = document.getElementById("play");
const PLAY_SECONDS = 20;
const DEGREES = 180 / Math.PI;

const track = frames.north.map((north, i) => [north, frames.east[i]]);
const route = frames.reference_north.map((north, i) => [north, frames.reference_east[i]]);
const harbour = extent([...track, ...replay.workspace.flat()]);
const hasHull = replay.outline.length > 1;
const widestBound = Math.max(...frames.position_bound);
const closeupSize = hasHull
  ? 1.4 * extent(replay.outline).size + 2 * widestBound
  : 8 * widestBound || harbour.size / 6;

// Label, column, unit, decimals, factor, and the column of its bound.
const READINGS = [
  ["North", "north", "m", 3],
  ["East", "east", "m", 3],
  ["Heading", "heading", "°", 1, DEGREES],
  ["Surge", "surge", "m/s", 3],
  ["Sway", "sway", "m/s", 3],
  ["Yaw rate", "yaw_rate", "°/s", 2, DEGREES],
  ["Position error", "position_error", "m", 3, 1, "position_bound"],
  ["Heading error", "heading_error", "°", 2, DEGREES, "heading_bound"],
  ["Clearance", "clearance", "m", 3],
  ["Surge force", "surge_force", "N", 2],
  ["Sway force", "sway_force", "N", 2],
  ["Yaw moment", "yaw_moment", "N m", 2],
].filter(([, column]) => frames[column].some((value) => value !== null));

function extent(points) {
  const [norths, easts] = [0, 1].map((axis) => points.map((point) => point[axis]));
  const [south, north] = [Math.min(...norths), Math.max(...norths)];
  const [west, east] = [Math.min(...easts), Math.max(...easts)];
  return { south, north, west, east, size: Math.max(north - south, east - west, 0.1) };
}

function line(points) {
  const resumes = (i) => i === 0 || points[i - 1][0] === null;
  return points
    .map(([north, east], i) => (north === null ? "" : `${resumes(i) ? "M" : "L"}${east} ${-north}`))
    .join("");
}

function area(rings) {
  return rings.map((ring) => `${line(ring)}Z`).join("");
}

function add(parent, tag, attributes) {
  const element = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return parent.appendChild(element);
}

// The hull with an arrowhead towards the bow; for a point, the arrowhead alone.
function shipPath(viewSize) {
  const { north: bow, west, east } = extent(replay.outline);
  const size = hasHull ? 0.5 * (east - west) : viewSize / 30;
  const arrowhead = [[1, 0], [-0.6, 0.5], [-0.25, 0], [-0.6, -0.5]];
  const scaled = arrowhead.map(([ahead, across]) => [0.6 * bow + ahead * size, across * size]);
  return area(hasHull ? [replay.outline, scaled] : [scaled]);
}

function place(element, north, east, heading) {
  element.style.display = north === null ? "none" : "";
  if (north === null) return;
  element.setAttribute("transform", `translate(${east} ${-north}) rotate(${heading * DEGREES})`);
}

// Draws what stands still, and returns a function that shows frame i.
function makeScene(svg, viewSize) {
  const drawLand = (parent, obstacles) =>
    obstacles.forEach((rings) => add(parent, "path", { class: "land", d: area(rings) }));
  add(svg, "path", { class: "water", d: area(replay.workspace) });
  const layers = replay.changes.map((change) => {
    const layer = add(svg, "g", {});
    add(layer, "path", { class: "target", d: area(change.target) });
    drawLand(layer, change.land);
    return layer;
  });
  drawLand(svg, replay.land);
  add(svg, "path", { class: "route", d: line(route) });
  const wake = add(svg, "path", { class: "wake" });
  const reference = add(svg, "g", {});
  const bound = add(reference, "circle", { class: "bound" });
  add(reference, "path", { class: "ghost", d: shipPath(viewSize) });
  const hull = add(svg, "path", { class: "hull", d: shipPath(viewSize) });
  return (i) => {
    const current = replay.changes.filter((change) => change.since <= frames.time[i]).length - 1;
    layers.forEach((layer, k) => (layer.style.display = k === Math.max(current, 0) ? "" : "none"));
    wake.setAttribute("d", line(track.slice(0, i + 1)));
    bound.setAttribute("r", frames.position_bound[i] ?? 0);
    place(reference, ...route[i], frames.reference_heading[i]);
    place(hull, ...track[i], frames.heading[i]);
  };
}

// Never "-0.00".
function fixed(value, decimals) {
  return Number(value.toFixed(decimals)).toFixed(decimals);
}

function makeReadout(list) {
  const cells = READINGS.map(([label, column]) => {
    add(list, "dt", {}).textContent = label;
    return add(list, "dd", { "data-column": column });
  });
  return (i) =>
    READINGS.forEach(([, column, unit, decimals, factor = 1, boundColumn], k) => {
      const known = [frames[column][i], frames[boundColumn]?.[i]].filter((v) => v != null);
      const text = known.map((value) => fixed(value * factor, decimals)).join(" of ");
      cells[k].textContent = text ? `${text}${unit.startsWith("°") ? "" : " "}${unit}` : "–";
    });
}

function look(svg, { south, north, west, east }, border) {
  const box = [west - border, -north - border, east - west + 2 * border, north - south + 2 * border];
  svg.setAttribute("viewBox", box.join(" "));
}

const overview = document.getElementById("overview");
const closeup = document.getElementById("closeup");
const views = [
  makeScene(overview, 0.7 * harbour.size),
  makeScene(closeup, closeupSize),
  makeReadout(document.getElementById("readout")),
  (i) => look(closeup, extent([track[i]]), closeupSize / 2),
];

function seek(wanted) {
  const time = Math.min(Math.max(wanted, span[0]), span[1]);
  const distances = frames.time.map((t) => Math.abs(t - time));
  const i = distances.indexOf(Math.min(...distances));
  views.forEach((show) => show(i));
  slider.value = time;
  document.getElementById("clock").textContent = `${frames.time[i].toFixed(2)} s`;
  const left = 100 * rescale(time, span, axisSpan);
  document.querySelectorAll(".cursor").forEach((cursor) => (cursor.style.left = `${left}%`));
}

function rescale(value, from, to) {
  return to[0] + ((value - from[0]) / (from[1] - from[0])) * (to[1] - to[0]);
}

let animation = null;

function pause() {
  cancelAnimationFrame(animation);
  animation = null;
  playButton.textContent = "Play";
}

function play() {
  const speed = Math.max(1, (span[1] - span[0]) / PLAY_SECONDS);
  const from = slider.valueAsNumber < span[1] - 1e-3 ? slider.valueAsNumber : span[0];
  const began = performance.now();
  const step = () => {
    const time = from + (speed * (performance.now() - began)) / 1000;
    seek(time);
    if (time < span[1]) animation = requestAnimationFrame(step);
    else pause();
  };
  playButton.textContent = "Pause";
  step();
}

function jump(time) {
  pause();
  seek(time);
}

[slider.min, slider.max] = span;
slider.addEventListener("input", () => jump(slider.valueAsNumber));
playButton.addEventListener("click", () => (animation === null ? play() : pause()));
for (const button of document.querySelectorAll(".moment")) {
  button.addEventListener("click", () => {
    jump(Number(button.dataset.time));
    overview.scrollIntoView({ behavior: "smooth", block: "center" });
  });
}
for (const chart of document.querySelectorAll(".chart")) {
  const follow = (event) => {
    const { left, right } = chart.getBoundingClientRect();
    const share = rescale(event.clientX, [left, right], [0, 1]);
    if (event.buttons === 1) jump(rescale(share, axisSpan, span));
  };
  chart.addEventListener("pointerdown", follow);
  chart.addEventListener("pointermove", follow);
}
look(overview, harbour, 0.04 * harbour.size);
seek(replay.opensAt);
