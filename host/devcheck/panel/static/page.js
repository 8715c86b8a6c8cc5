// Keeps the page in touch with the line, and sends it what the operator does.

import { byId, draw, drawLost } from "./draw.js";
import { soundAlarm, soundNews } from "./sound.js";

const LOST_MS = 1400; // the line answers within a quarter of a second, even with nothing new
const RETRY_MS = 300;
const EDIT_MS = 15000;
const scan = byId("scan");
const fields = [byId("operator"), byId("lot")];
let screen = null; // null while the line is lost
let watchdog, editing;
let sending = Promise.resolve();

function lose() {
  if (screen) soundAlarm();
  screen = null;
  drawLost();
  closeReport();
}

async function follow() {
  for (;;) {
    const asked = performance.now(); // an answer is as old as its question
    try {
      const query = screen ? `?after=${screen.version}` : "";
      const response = await fetch(`/screen${query}`, { signal: AbortSignal.timeout(LOST_MS) });
      const next = response.status === 200 ? await response.json() : null;
      const leftMs = asked + LOST_MS - performance.now();
      if (!response.ok || leftMs <= 0) throw new Error("The line did not answer in time.");
      clearTimeout(watchdog);
      watchdog = setTimeout(lose, leftMs);
      if (next) {
        draw((screen = next));
        showFields();
        soundNews(screen);
      }
    } catch {
      lose();
      await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
    }
  }
}

// In order, and never late: a label that arrived after a hang would be held against the wrong unit.
function send(path, values, what) {
  sending = sending.then(async () => {
    let problem = "The line did not answer.";
    try {
      const request = { method: "POST", headers: { "content-type": "application/json" }, body: JSON.stringify(values) };
      const response = screen && (await fetch(path, { ...request, signal: AbortSignal.timeout(LOST_MS) }));
      if (response) problem = response.ok ? "" : await response.text();
    } catch {
      // the problem stands
    }
    byId("problem").textContent = problem && `${what} was not taken. ${problem} Try again.`;
    if (problem) {
      soundAlarm();
      showFields();
    }
  });
}

// Scanning: whatever was touched last, typing goes to the label unless the operator or lot is being edited.

function onKey(event) {
  if (fields.includes(event.target) || event.metaKey || (event.ctrlKey && !event.altKey)) return;
  if (event.key.length === 1 && !(event.key === " " && event.target instanceof HTMLButtonElement)) {
    if (event.view !== window) {
      event.preventDefault(); // it was typed into a report, and would not follow the focus out of that frame
      scan.value += event.key;
    }
    closeReport();
    scan.focus();
  } else if (["Enter", "Tab"].includes(event.key) && event.target === scan && scan.value.trim()) {
    event.preventDefault();
    send("/scan", { label: scan.value }, "The scan");
    scan.value = "";
  } else if (event.key === "Escape") {
    if (!byId("report").hidden) closeReport();
    else if (scan.value) scan.value = "";
    else if (screen?.labels.length) send("/cancel", { label: "" }, "The cancellation");
  }
}
addEventListener("keydown", onKey);

// The on-screen keyboard comes up only for a finger on the label's field.
scan.inputMode = "none";
scan.addEventListener("pointerdown", () => (scan.inputMode = "text"));
scan.addEventListener("blur", () => (scan.inputMode = "none"));

byId("labels").addEventListener("click", ({ target }) => {
  if (target.matches("button")) send("/cancel", { label: target.value }, "The cancellation");
});

// Operator and lot

function showFields() {
  for (const field of fields) if (screen && field !== document.activeElement) field.value = screen[field.id];
}

function abandonEdit(field) {
  field.value = screen?.[field.id] ?? "";
  scan.focus();
}

for (const field of fields) {
  // Or a field that was touched and forgotten would take the next label.
  const keepEditing = () => {
    clearTimeout(editing);
    editing = setTimeout(abandonEdit, EDIT_MS, field);
  };
  field.addEventListener("focus", () => field.select());
  for (const type of ["focus", "input"]) field.addEventListener(type, keepEditing);
  field.addEventListener("keydown", ({ key }) => {
    if (key === "Enter") scan.focus();
    if (key === "Escape") abandonEdit(field);
  });
  field.addEventListener("blur", () => {
    clearTimeout(editing);
    if (screen && field.value !== screen[field.id]) send(`/${field.id}`, { name: field.value }, `The ${field.id}`);
  });
}

// Reports open inside the page, where the banner stays in sight and the scanner keeps working.

function closeReport() {
  if (byId("report").hidden) return;
  byId("report").hidden = true;
  scan.focus();
  frames.report.location.replace("about:blank");
}

byId("latest").addEventListener("click", ({ target }) => {
  if (target.closest("a")) byId("report").hidden = false;
});
byId("close").addEventListener("click", closeReport);
document.querySelector("iframe").addEventListener("load", ({ target }) => {
  target.contentDocument?.addEventListener("keydown", onKey);
});

// A page that was asleep holds an old screen, and its watchdog slept too.
for (const type of ["freeze", "resume"]) document.addEventListener(type, lose);
addEventListener("pagehide", lose);

scan.focus();
follow();
