"use strict";
// Draws the pages that traces.py packed, and lets the timeline choose one.
const eeg = JSON.parse(document.getElementById("eeg").textContent);
const [viewer, track, cursor, gain] = ["viewer", "track", "cursor", "gain"].map((id) => document.getElementById(id));
const WIDTH = 960, LEFT = 60, SPAN = 840, ROW = 21, TOP = 24;
const decoded = new Map();

function microvolts(channel, index) {
  const size = eeg.page * eeg.rate, number = Math.floor(index / size);
  if (!(number in eeg.pages)) return NaN;
  if (!decoded.has(number)) decoded.set(number, Int8Array.from(atob(eeg.pages[number]), (c) => c.charCodeAt(0)));
  const code = decoded.get(number)[channel * size + index - number * size];
  return code === -128 ? NaN : (code * Math.abs(code)) / 16;
}

function clock(seconds) {
  const two = (n) => String(Math.floor(n)).padStart(2, "0");
  const minutes = Math.floor(seconds / 60);
  return (minutes >= 60 ? `${Math.floor(minutes / 60)}:${two(minutes % 60)}` : minutes) + ":" + two(seconds % 60);
}

function add(parent, tag, attributes, text) {
  const element = parent.appendChild(document.createElementNS("http://www.w3.org/2000/svg", tag));
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  if (text) element.textContent = text;
  return element;
}

function draw(box) {
  const start = Number(box.dataset.start), scale = ROW / Number(gain.value);
  const x = (seconds) => LEFT + (SPAN * Math.min(Math.max(seconds - start, 0), eeg.page)) / eeg.page;
  let y = TOP - ROW;
  const rows = eeg.channels.map((each, n) => (y += ROW * (n && each.chain !== eeg.channels[n - 1].chain ? 1.5 : 1)));
  const bottom = y + TOP;
  box.replaceChildren();
  const svg = add(box, "svg", { viewBox: `0 0 ${WIDTH} ${bottom + 18}`, role: "img", "aria-label": `EEG from ${clock(start)}` });
  if (box.dataset.from) {
    const [from, to] = [x(box.dataset.from), x(box.dataset.to)];
    if (to - from < SPAN) add(svg, "rect", { x: from, width: to - from, height: bottom, fill: "#fff6dd" });
  }
  for (let second = start; second <= start + eeg.page; second++) {
    add(svg, "path", { d: `M${x(second)} 0V${bottom}`, stroke: "#d0d7de" });
    add(svg, "text", { x: x(second), y: bottom + 13, "text-anchor": "middle", fill: "#57606a" }, clock(second));
  }
  let anything = false;
  eeg.channels.forEach((channel, n) => {
    let path = "", pen = "M";
    for (let step = 0; step < eeg.page * eeg.rate; step++) {
      const value = microvolts(n, start * eeg.rate + step);
      if (!Number.isNaN(value)) path += `${pen}${x(start + step / eeg.rate).toFixed(1)} ${(rows[n] + value * scale).toFixed(1)}`;
      pen = Number.isNaN(value) ? "M" : "L";
    }
    anything ||= path !== "";
    add(svg, "path", { d: path, class: `trace ${channel.side}`, fill: "none", stroke: "currentColor", "stroke-width": 0.7 });
    add(svg, "text", { x: LEFT - 6, y: rows[n] + 4, "text-anchor": "end", class: channel.side, fill: "currentColor" }, channel.name);
  });
  if (!anything) add(svg, "text", { x: WIDTH / 2, y: bottom / 2, "text-anchor": "middle", "font-size": 16 }, "This page holds no EEG for these seconds.");
  add(svg, "path", { d: `M${LEFT + SPAN + 8} ${bottom - 8}h6m-3 0v${-ROW}m-3 0h6`, stroke: "#1b1f23", fill: "none" });
  add(svg, "text", { x: LEFT + SPAN + 17, y: bottom - 4 - ROW / 2 }, `${gain.value} µV`);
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

const turn = (pages) => show(Number(viewer.dataset.start) + pages * eeg.page);
const drawAll = () => document.querySelectorAll(".eeg").forEach(draw);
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
document.querySelectorAll("[data-time]").forEach((link) => link.addEventListener("click", () => show(link.dataset.time - 2)));
gain.addEventListener("change", drawAll);
// Large EEG would be a tangle at the usual scale, so start with one that fits the first page.
const first = Number(viewer.dataset.start) * eeg.rate;
const sizes = eeg.channels.flatMap((_, n) => Array.from({ length: eeg.page * eeg.rate }, (_, step) => Math.abs(microvolts(n, first + step)) || 0));
const large = Float32Array.from(sizes).sort()[Math.floor(0.9 * sizes.length)];
gain.value = [70, 150, 300].find((row) => large <= row) ?? 700;
drawAll();
turn(0);
