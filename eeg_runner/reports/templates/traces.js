"use strict";
// Draws the pages that traces.py packed, and lets the timeline choose one.
const eeg = JSON.parse(document.getElementById("eeg").textContent);
const viewer = document.getElementById("viewer");
const track = document.getElementById("track");
const cursor = document.getElementById("cursor");
const gain = document.getElementById("gain");

// The drawing's measures, in the units of its viewBox.
const WIDTH = 960;
const LEFT = 60;
const TRACE_WIDTH = 840;
const ROW = 21;
const TOP = 24;

const PAGE_SAMPLES = eeg.page * eeg.rate;
const NAN_CODE = -128;
// A link to an event shows so many seconds before it.
const LEAD_SECONDS = 2;
const decodedPages = new Map();

// One sample of a channel, counted from the recording's start. NaN if the report lacks it.
function microvolts(channel, sample) {
  const page = Math.floor(sample / PAGE_SAMPLES);
  if (!(page in eeg.pages)) return NaN;
  if (!decodedPages.has(page)) {
    const bytes = atob(eeg.pages[page]);
    decodedPages.set(page, Int8Array.from(bytes, (byte) => byte.charCodeAt(0)));
  }
  const sampleInPage = sample - page * PAGE_SAMPLES;
  const code = decodedPages.get(page)[channel * PAGE_SAMPLES + sampleInPage];
  if (code === NAN_CODE) return NaN;
  return (code * Math.abs(code)) / 16; // A code is four times the signed root.
}

function twoDigits(number) {
  return String(Math.floor(number)).padStart(2, "0");
}

// Seconds as m:ss, or from an hour on as h:mm:ss.
function clock(seconds) {
  const minutes = Math.floor(seconds / 60);
  if (minutes < 60) return `${minutes}:${twoDigits(seconds % 60)}`;
  return `${Math.floor(minutes / 60)}:${twoDigits(minutes % 60)}:${twoDigits(seconds % 60)}`;
}

function add(parent, tag, attributes, text) {
  const element = parent.appendChild(document.createElementNS("http://www.w3.org/2000/svg", tag));
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  if (text) element.textContent = text;
  return element;
}

// The y of each channel's zero line, with half a row more between chains.
function baselines() {
  const rows = [TOP];
  for (let row = 1; row < eeg.channels.length; row++) {
    const newChain = eeg.channels[row].chain !== eeg.channels[row - 1].chain;
    rows.push(rows[row - 1] + (newChain ? 1.5 * ROW : ROW));
  }
  return rows;
}

// The x of a time, on a page that begins at `start` seconds. Times beyond it lie on its edges.
function xOf(seconds, start) {
  const onPage = Math.min(Math.max(seconds - start, 0), eeg.page);
  return LEFT + (TRACE_WIDTH * onPage) / eeg.page;
}

// The SVG path of one channel on that page, negative up, with gaps where samples are missing.
function tracePath(channel, start, baseline) {
  const scale = ROW / Number(gain.value);
  let path = "";
  let command = "M";
  for (let step = 0; step < PAGE_SAMPLES; step++) {
    const value = microvolts(channel, start * eeg.rate + step);
    if (Number.isNaN(value)) {
      command = "M";
      continue;
    }
    const x = xOf(start + step / eeg.rate, start);
    const y = baseline + value * scale;
    path += `${command}${x.toFixed(1)} ${y.toFixed(1)}`;
    command = "L";
  }
  return path;
}

// Shades an event, unless it fills the page.
function drawEvent(svg, left, right, bottom) {
  if (right - left >= TRACE_WIDTH) return;
  add(svg, "rect", { x: left, width: right - left, height: bottom, fill: "#fff6dd" });
}

function drawSeconds(svg, start, bottom) {
  for (let second = start; second <= start + eeg.page; second++) {
    const x = xOf(second, start);
    add(svg, "path", { d: `M${x} 0V${bottom}`, stroke: "#d0d7de" });
    add(svg, "text", { x, y: bottom + 13, "text-anchor": "middle", fill: "#57606a" }, clock(second));
  }
}

function drawChannel(svg, channel, path, baseline) {
  add(svg, "path", {
    d: path,
    class: `trace ${channel.side}`,
    fill: "none",
    stroke: "currentColor",
    "stroke-width": 0.7,
  });
  const label = {
    x: LEFT - 6,
    y: baseline + 4,
    "text-anchor": "end",
    class: channel.side,
    fill: "currentColor",
  };
  add(svg, "text", label, channel.name);
}

function drawScaleBar(svg, bottom) {
  const right = LEFT + TRACE_WIDTH;
  const bar = `M${right + 8} ${bottom - 8}h6m-3 0v${-ROW}m-3 0h6`;
  add(svg, "path", { d: bar, stroke: "#1b1f23", fill: "none" });
  add(svg, "text", { x: right + 17, y: bottom - 4 - ROW / 2 }, `${gain.value} µV`);
}

// Fills a box with the page from its data-start. data-from and data-to may mark an event.
function draw(box) {
  const start = Number(box.dataset.start);
  const rows = baselines();
  const bottom = rows[rows.length - 1] + TOP;
  box.replaceChildren();
  const svg = add(box, "svg", {
    viewBox: `0 0 ${WIDTH} ${bottom + 18}`,
    role: "img",
    "aria-label": `EEG from ${clock(start)}`,
  });
  if (box.dataset.from) {
    drawEvent(svg, xOf(box.dataset.from, start), xOf(box.dataset.to, start), bottom);
  }
  drawSeconds(svg, start, bottom);
  const paths = rows.map((baseline, row) => tracePath(row, start, baseline));
  eeg.channels.forEach((channel, row) => drawChannel(svg, channel, paths[row], rows[row]));
  if (paths.every((path) => path === "")) {
    const middle = { x: WIDTH / 2, y: bottom / 2, "text-anchor": "middle", "font-size": 16 };
    add(svg, "text", middle, "This page holds no EEG for these seconds.");
  }
  drawScaleBar(svg, bottom);
}

function show(seconds) {
  const start = Math.round(Math.max(Math.min(seconds, eeg.end - eeg.page), 0));
  viewer.dataset.start = start;
  document.getElementById("shown").textContent = `${clock(start)} to ${clock(start + eeg.page)}`;
  track.setAttribute("aria-valuenow", start);
  cursor.style.left = `${(100 * start) / eeg.end}%`;
  cursor.style.width = `${Math.min((100 * eeg.page) / eeg.end, 100)}%`;
  draw(viewer);
}

function turn(pages) {
  show(Number(viewer.dataset.start) + pages * eeg.page);
}

function drawAll() {
  document.querySelectorAll(".eeg").forEach(draw);
}

// Microvolts a row, such that nine in ten samples of the page from `start` seconds fit in one.
function fittingGain(start) {
  const sizes = [];
  for (let row = 0; row < eeg.channels.length; row++) {
    for (let step = 0; step < PAGE_SAMPLES; step++) {
      sizes.push(Math.abs(microvolts(row, start * eeg.rate + step)) || 0);
    }
  }
  const large = Float32Array.from(sizes).sort()[Math.floor(0.9 * sizes.length)];
  return [70, 150, 300].find((perRow) => large <= perRow) ?? 700;
}

track.addEventListener("click", (event) => {
  const box = track.getBoundingClientRect();
  show(((event.clientX - box.left) / box.width) * eeg.end - eeg.page / 2);
});
document.addEventListener("keydown", (event) => {
  const pages = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
  if (pages && event.target !== gain && !event.altKey) turn(pages);
});
document.getElementById("earlier").addEventListener("click", () => turn(-1));
document.getElementById("later").addEventListener("click", () => turn(1));
for (const link of document.querySelectorAll("[data-time]")) {
  link.addEventListener("click", () => show(link.dataset.time - LEAD_SECONDS));
}
gain.addEventListener("change", drawAll);

// Large EEG would be a tangle at the usual scale, so start with one that fits the first page.
gain.value = fittingGain(Number(viewer.dataset.start));
drawAll();
turn(0);
