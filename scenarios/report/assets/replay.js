// The replay's clock and controls.

const element = (id) => document.getElementById(id);
const data = readData(element("replay-data")), canvas = element("stage");
const lastFrame = data.times.length - 1;
const view = { x: 0, y: 0, span: 1, whole: true }; // a whole view fits itself to the canvas
let moment = 0; // in frames; its fraction moves the vehicles between two readings
let followed = null, animation = null, drag = null;

const wholeSpan = () => Math.max(data.size[0], (data.size[1] * canvas.clientWidth) / canvas.clientHeight);
const digits = data.period < 0.01 ? 3 : data.period % 1 ? 2 : 0;
const clock = new Intl.NumberFormat("en", { minimumFractionDigits: digits, maximumFractionDigits: digits });
const counted = (count, thing) => `${count.toLocaleString("en")} ${thing}${count === 1 ? "" : "s"}`;

function vehiclesIn(frame) {
  const vehicles = [];
  for (let i = data.vehicleStarts[frame]; i < data.vehicleStarts[frame + 1]; i++) {
    vehicles.push({ id: data.vehicles[i], x: data.positions[2 * i], y: data.positions[2 * i + 1] });
  }
  return vehicles;
}

function vehiclesNow() {
  const frame = Math.floor(moment), share = moment - frame;
  const next = new Map(vehiclesIn(Math.min(frame + 1, lastFrame)).map((vehicle) => [vehicle.id, vehicle]));
  return vehiclesIn(frame).map(({ id, x, y }) => {
    const goal = next.get(id) ?? { x, y };
    return { id, x: x + share * (goal.x - x), y: y + share * (goal.y - y) };
  });
}

function nearest(vehicles, place) {
  const gap = (vehicle) => Math.hypot(vehicle.x - place.x, vehicle.y - place.y);
  return vehicles.reduce((best, vehicle) => (gap(vehicle) < gap(best) ? vehicle : best), vehicles[0]);
}

function show() {
  const frame = Math.floor(moment), vehicles = vehiclesNow();
  if (view.whole) Object.assign(view, { x: 0, y: 0, span: wholeSpan() });
  if (!element("follow").checked) followed = null;
  else if (vehicles.length) {
    const vehicle = vehicles.find(({ id }) => id === followed) ?? nearest(vehicles, view);
    [followed, view.x, view.y] = [vehicle.id, vehicle.x, vehicle.y];
  }
  drawMoment(canvas, data, view, frame, vehicles, followed);
  const alarms = data.alarmStarts[frame + 1] - data.alarmStarts[frame];
  element("time").value = frame;
  element("clock").textContent = `${clock.format(data.times[frame])} s`;
  element("status").textContent = `${counted(vehicles.length, "vehicle")}, alarms at ${counted(alarms, "spot")}`;
}

function pause() {
  cancelAnimationFrame(animation);
  animation = null;
  moment = Math.floor(moment); // a still picture shows the vehicles where they were sensed
  element("play").textContent = "Play";
  show();
}

function play() {
  if (moment >= lastFrame) moment = 0;
  let before = null;
  animation = requestAnimationFrame(function step(now) {
    // A hidden tab gets no frames, and must not jump ahead when it comes back.
    const seconds = Math.min((now - (before ?? now)) / 1000, 0.25);
    before = now;
    moment = Math.min(moment + (seconds * element("speed").value) / data.period, lastFrame);
    if (moment === lastFrame) return pause();
    animation = requestAnimationFrame(step);
    show();
  });
  element("play").textContent = "Pause";
}

function look(change, following = element("follow").checked) {
  element("follow").checked = following;
  Object.assign(view, { whole: false }, change);
  show();
}

function zoom(factor) {
  look({ span: clamp(view.span / factor, Math.min(data.reach / 2, wholeSpan()), 4 * wholeSpan()) });
}

function follow(vehicle) {
  const near = (data.closeUp ?? 4 * data.reach) * Math.max(canvas.clientWidth / canvas.clientHeight, 1);
  followed = vehicle?.id;
  look({ span: Math.min(view.span, near) }, true);
}

element("play").onclick = () => (animation === null ? play() : pause());
element("time").oninput = (event) => {
  moment = Number(event.target.value);
  pause();
};
element("zoom-in").onclick = () => zoom(1.6);
element("zoom-out").onclick = () => zoom(1 / 1.6);
element("whole").onclick = () => look({ whole: true }, false);
element("follow").onchange = (event) => (event.target.checked ? follow() : show());

// A plain wheel scrolls the page. With Ctrl, which a pinch on a touchpad also sends, it zooms.
canvas.addEventListener("wheel", (event) => {
  if (!event.ctrlKey) return;
  event.preventDefault();
  zoom(Math.exp(-clamp(event.deltaY, -40, 40) / 100));
}, { passive: false });
canvas.onpointerdown = (event) => {
  if (!event.isPrimary || event.button) return; // a second finger, or a menu, drags nothing
  drag = { x: event.clientX, y: event.clientY, moved: false };
  canvas.setPointerCapture(event.pointerId);
};
canvas.onpointermove = (event) => {
  if (!drag || !event.isPrimary) return;
  const across = event.clientX - drag.x, down = event.clientY - drag.y, metres = view.span / canvas.clientWidth;
  if (!drag.moved && Math.hypot(across, down) <= 4) return;
  drag = { x: event.clientX, y: event.clientY, moved: true };
  look({ x: view.x - across * metres, y: view.y + down * metres }, false);
};
canvas.onpointerup = (event) => {
  const metres = view.span / canvas.clientWidth;
  const x = view.x + (event.offsetX - canvas.clientWidth / 2) * metres;
  const y = view.y - (event.offsetY - canvas.clientHeight / 2) * metres;
  const vehicle = drag && !drag.moved && nearest(vehiclesNow(), { x, y });
  if (vehicle && Math.hypot(vehicle.x - x, vehicle.y - y) < 20 * metres) follow(vehicle);
};
canvas.onlostpointercapture = () => (drag = null);

const usualSpeed = roundDown(8 * data.period); // a few readings a second, whatever the period
for (const speed of [...new Set([1, usualSpeed / 5, usualSpeed, 4 * usualSpeed])].sort((a, b) => a - b)) {
  element("speed").add(new Option(`${speed}×`, speed, false, speed === usualSpeed));
}
element("whole").click();
if (data.closeUp && data.nearest !== null) follow(vehiclesIn(0)[data.nearest]);
new ResizeObserver(show).observe(canvas);
