"use strict";
// Draws one moment of the replay. A view is a centre (x, y) in metres and the span across it.

const DEAD = 0, SILENT = 1, BRIGHTEST = 255;
const INK = "#1c2430", BLUE = "#0072b2", RED = "#c23b00", GREEN = "#009e73", GREY = "#999999", SLATE = "#8fa3b8";
const PURPLE = "#8e3fa8";
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

function unpack(text, Kind) {
  const letters = atob(text), bytes = new Uint8Array(letters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = letters.charCodeAt(i);
  return new Kind(bytes.buffer);
}

function readData(element) {
  const data = JSON.parse(element.textContent);
  for (const [name, text] of Object.entries(data.places)) data[name] = unpack(text, Float32Array);
  for (const [name, text] of Object.entries(data.indexes)) data[name] = unpack(text, Int32Array);
  data.levels = unpack(data.levels, Uint8Array);
  return data;
}

// From metres to the pixels of a rectangle at (left, top).
function projection(view, width, height, left = 0, top = 0) {
  const scale = width / view.span;
  const pixel = (x, y) => [left + width / 2 + (x - view.x) * scale, top + height / 2 - (y - view.y) * scale];
  return { width, height, scale, pixel, at: (points, row) => pixel(points[2 * row], points[2 * row + 1]) };
}

function eachVisible(to, points, visit) {
  for (let i = 0; i < points.length / 2; i++) {
    const [x, y] = to.at(points, i);
    if (x > -40 && y > -40 && x < to.width + 40 && y < to.height + 40) visit(x, y, i);
  }
}

// These two give back the pen in a style, ready to fill or stroke the shape.
function disc(pen, x, y, radius, style) {
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  return Object.assign(pen, style);
}

function path(pen, corners, style) {
  pen.beginPath();
  for (const corner of corners) pen.lineTo(...corner);
  return Object.assign(pen, style);
}

function strokeLine(pen, to, points, colour, width) {
  pen.beginPath();
  // A row of NaN ends a part. The pen itself passes over such a row.
  for (let i = 0; i < points.length / 2; i++) pen[Number.isNaN(points[2 * i - 2]) ? "moveTo" : "lineTo"](...to.at(points, i));
  Object.assign(pen, { strokeStyle: colour, lineWidth: width, lineJoin: "round" }).stroke();
}

function write(pen, text, x, y, colour, font = "12px system-ui, sans-serif") {
  Object.assign(pen, { font, strokeStyle: "white", lineWidth: 3, fillStyle: colour });
  pen.strokeText(text, x, y);
  pen.fillText(text, x, y);
}

function drawSite(pen, to, data, size) {
  strokeLine(pen, to, data.forbidden, GREY, 1);
  Object.assign(pen, { fillStyle: "#e9e9e9" }).fill("evenodd");
  strokeLine(pen, to, data.buildings, "#c3c8d0", 1);
  Object.assign(pen, { fillStyle: "#c3c8d0" }).fill("evenodd");
  strokeLine(pen, to, data.walls, "#c3c8d0", 3);
  strokeLine(pen, to, data.boundary, "#566070", 1);
  strokeLine(pen, to, data.guarded, "#b5e2d5", 5);
  strokeLine(pen, to, data.tracks, "#d5d9df", 1);
  const side = clamp(size / 2, 1, 3.5);
  pen.fillStyle = SLATE;
  eachVisible(to, data.spots, (x, y) => pen.fillRect(x - side / 2, y - side / 2, side, side));
}

function drawSensors(pen, to, data, frame, size) {
  const count = data.sensors.length / 2, levels = data.levels.subarray(frame * count);
  pen.fillStyle = "#f5b400";
  eachVisible(to, data.sensors, (x, y, i) => {
    const glow = levels[i] / BRIGHTEST;
    if (glow >= 0.1) disc(pen, x, y, size * (0.8 + 3.4 * glow), { globalAlpha: 0.15 + 0.6 * glow }).fill();
  });
  Object.assign(pen, { fillStyle: INK, strokeStyle: INK, globalAlpha: 1 });
  eachVisible(to, data.sensors, (x, y, i) => {
    const dead = levels[i] === DEAD, reach = dead ? Math.max(size, 3) : size;
    const corners = dead ? [[-1, -1], [1, 1], [0, 0], [1, -1], [-1, 1]] : [[0, -1], [0.9, 0.7], [-0.9, 0.7], [0, -1]];
    path(pen, corners.map(([across, down]) => [x + across * reach, y + down * reach]), { lineWidth: dead ? 2 : 1 });
    if (levels[i] > SILENT) pen.fill();
    else pen.stroke();
  });
  eachVisible(to, data.sink, (x, y) => write(pen, "★", x - 9, y + 7, GREEN, "22px sans-serif"));
}

function drawAlarms(pen, to, data, frame, size) {
  Object.assign(pen, { strokeStyle: RED, fillStyle: RED });
  const heads = new Set();
  for (let i = data.alarmStarts[frame]; i < data.alarmStarts[frame + 1]; i++) {
    const spot = to.at(data.spots, data.alarmSpots[i]), head = data.alarmHeads[i];
    path(pen, [spot, to.at(data.sensors, head)], { lineWidth: 1, globalAlpha: 0.45 }).stroke();
    disc(pen, ...spot, clamp(size / 2.2, 1.2, 3), { globalAlpha: 1 }).fill();
    heads.add(head);
  }
  pen.lineWidth = clamp(size / 3, 1, 2);
  for (const head of heads) disc(pen, ...to.at(data.sensors, head), 1.6 * size + 1.5).stroke();
}

function drawEstimates(pen, to, data, frame) {
  for (let i = data.estimateStarts[frame]; i < data.estimateStarts[frame + 1]; i++) {
    const [x, y] = to.at(data.estimates, i);
    disc(pen, x, y, (data.estimateRadii[i] / 100) * to.scale, { strokeStyle: PURPLE, lineWidth: 1.5 }).stroke();
    path(pen, [[x - 5, y], [x + 5, y], [x, y], [x, y - 5], [x, y + 5]], {}).stroke();
  }
}

function drawVehicles(pen, to, data, vehicles, followed) {
  for (const vehicle of vehicles) {
    const [x, y] = to.pixel(vehicle.x, vehicle.y);
    disc(pen, x, y, vehicles.length > 100 ? 4 : 7, { fillStyle: BLUE, strokeStyle: "white", lineWidth: 2 }).fill();
    pen.stroke();
  }
  // A name that would overlap an earlier one is left out. The followed vehicle's comes first.
  const others = vehicles.length <= 12 ? vehicles.filter(({ id }) => id !== followed) : [], written = [];
  for (const vehicle of [...vehicles.filter(({ id }) => id === followed), ...others]) {
    const [x, y] = to.pixel(vehicle.x, vehicle.y), name = data.names[vehicle.id] ?? "", end = x + 7 * name.length;
    if (written.some((other) => Math.abs(other.y - y) < 13 && other.x < end && x < other.end)) continue;
    write(pen, name, x + 10, y - 8, BLUE);
    written.push({ x, y, end });
  }
}

// The greatest of 1, 2 and 5 times a power of ten that is at most `value`.
function roundDown(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return Number((power * ([5, 2].find((step) => step * power <= value) ?? 1)).toPrecision(1));
}

function drawScale(pen, to) {
  const metres = roundDown(120 / to.scale);
  Object.assign(pen, { fillStyle: INK }).fillRect(12, to.height - 12, metres * to.scale, 2);
  write(pen, metres >= 1000 ? `${metres / 1000} km` : `${metres} m`, 12, to.height - 18, INK);
}

// The whole site in a corner, with the part that is in view.
function drawInset(pen, to, data, view) {
  const width = Math.min(to.width / 4, 150), height = (width * data.size[1]) / data.size[0];
  const left = to.width - width - 8, top = 8;
  const small = projection({ x: 0, y: 0, span: data.size[0] }, width, height, left, top);
  pen.save();
  pen.beginPath();
  pen.rect(left, top, width, height);
  Object.assign(pen, { fillStyle: "#ffffffe6", strokeStyle: GREY, lineWidth: 1 }).fill();
  pen.stroke();
  pen.clip();
  pen.fillStyle = SLATE;
  const count = data.spots.length / 2, [x, y] = small.pixel(view.x, view.y);
  for (let i = 0; i < count; i += Math.ceil(count / 2000)) pen.fillRect(...small.at(data.spots, i), 1, 1);
  const across = Math.max(view.span * small.scale, 7), down = (across * to.height) / to.width;
  Object.assign(pen, { strokeStyle: BLUE, lineWidth: 1.5 }).strokeRect(x - across / 2, y - down / 2, across, down);
  pen.restore();
}

function drawMoment(canvas, data, view, frame, vehicles, followed) {
  const width = canvas.clientWidth, height = canvas.clientHeight, pen = canvas.getContext("2d");
  canvas.width = width * devicePixelRatio; // which also clears it
  canvas.height = height * devicePixelRatio;
  pen.scale(devicePixelRatio, devicePixelRatio);
  const to = projection(view, width, height), size = clamp(0.12 * data.reach * to.scale, 1.5, 6.5);
  drawSite(pen, to, data, size);
  drawSensors(pen, to, data, frame, size);
  drawAlarms(pen, to, data, frame, size);
  drawVehicles(pen, to, data, vehicles, followed);
  if (data.estimates) drawEstimates(pen, to, data, frame);
  drawScale(pen, to);
  if (view.span < data.size[0] / 1.5) drawInset(pen, to, data, view);
}
