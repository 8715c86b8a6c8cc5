// Two rising notes for a pass, and a low buzz for any other verdict.

import { byId } from "./draw.js";

const GOOD = { wave: "sine", notes: [[880, 0.09], [1320, 0.16]] }; // hertz and seconds
const BAD = { wave: "square", notes: [[196, 0.25], [147, 0.45]] };
const audio = new AudioContext();
const button = byId("sound");
let muted = remembered();
let playing = { tune: null, until: 0 };
let before = null;

// Storage can be forbidden; the choice then lasts as long as the page.
function remembered(choice) {
  try {
    if (choice !== undefined) localStorage.setItem("muted", choice);
    return localStorage.getItem("muted") === "true";
  } catch {
    return choice ?? false;
  }
}

function play(tune) {
  let at = Math.max(audio.currentTime, playing.until);
  // A tray's worth of verdicts makes one sound, and a pass never follows on the heels of a fail.
  if (muted || audio.state !== "running" || (at > audio.currentTime && (tune === GOOD || playing.tune === BAD))) return;
  for (const [frequency, seconds] of tune.notes) {
    const note = new OscillatorNode(audio, { type: tune.wave, frequency });
    note.connect(new GainNode(audio, { gain: 0.25 })).connect(audio.destination);
    note.start(at);
    note.stop((at += seconds));
  }
  playing = { tune, until: at };
}

export const soundAlarm = () => play(BAD);

// The pass sound goes with the banner, so it never sounds over another fixture's fail or an unfinished tray.
export function soundNews({ run, latest, banner }) {
  const known = before?.run === run ? before : null; // what was there when the page came is no news
  const news = latest.filter((entry) => entry.news && known && !known.attempts.has(entry.attempt));
  const bad = news.some((entry) => entry.state !== "pass");
  const owed = !bad && (news.length > 0 || known?.owed);
  if (bad) play(BAD);
  else if (owed && banner.state === "pass") play(GOOD);
  const settled = ["pass", "fail", "error", "inconclusive"].includes(banner.state);
  before = { run, attempts: new Set(latest.map((entry) => entry.attempt)), owed: owed && !settled };
}

function label() {
  button.textContent = muted ? "Unmute" : "Mute";
  byId("touch").hidden = muted || audio.state === "running";
}

// A browser keeps a page silent until it has been touched or typed into.
for (const type of ["click", "keydown"]) addEventListener(type, () => audio.resume(), true);
audio.addEventListener("statechange", label);
button.addEventListener("click", () => {
  muted = remembered(!muted);
  label();
});
label();
