// Puts the line's screen on the page. Text from units and scanners is only ever assigned to textContent.

export const byId = (id) => document.getElementById(id);

const TILE_SHAPE = 1.4; // the width over the height at which a tile's text is largest
const LONG_SERIAL = 16;
const drawn = new WeakMap();

function fill(element, values) {
  const now = JSON.stringify(values);
  if (drawn.get(element) === now) return;
  drawn.set(element, now);
  for (const field of element.querySelectorAll("[data-key]")) field.textContent = values[field.dataset.key];
  if (values.state) {
    element.dataset.state = values.state.replace(" ", "-");
    element.querySelector("use").setAttribute("href", `#shape-${element.dataset.state}`);
  }
}

// Keeps the element of each key, so that a row is not replaced under a finger.
function fillList(list, template, items, keyOf, each) {
  const keys = items.map((item, index) => String(keyOf(item, index)));
  const kept = new Map([...list.children].map((child) => [child.dataset.id, child]));
  for (const [key, child] of kept) if (!keys.includes(key)) child.remove();
  items.forEach((item, index) => {
    const child = kept.get(keys[index]) ?? byId(template).content.firstElementChild.cloneNode(true);
    child.dataset.id = keys[index];
    if (list.children[index] !== child) list.insertBefore(child, list.children[index] ?? null);
    each(child, item, index);
  });
}

function arrangeTiles() {
  const { clientWidth, clientHeight, childElementCount: count, style } = byId("tiles");
  const size = (columns) => Math.min(clientWidth / columns, (TILE_SHAPE * clientHeight) / Math.ceil(count / columns));
  // Full rows are worth a slightly smaller tile: they look like the tray.
  const worth = (columns) => size(columns) * (count % columns ? 1 : 1.15);
  let best = 1;
  for (let columns = 2; columns <= count; columns++) if (worth(columns) > worth(best)) best = columns;
  style.setProperty("--columns", Math.max(1, Math.min(best, Math.floor(clientWidth / 90))));
}
new ResizeObserver(arrangeTiles).observe(byId("tiles"));

function drawTiles(tiles) {
  const before = byId("tiles").childElementCount;
  fillList(byId("tiles"), "tile", tiles, (_, index) => index, (element, tile, index) => {
    fill(element, { ...tile, number: index + 1, word: tile.state.toUpperCase() });
    element.querySelector(".serial").classList.toggle("long", tile.serial.length > LONG_SERIAL);
  });
  if (before !== tiles.length) arrangeTiles();
}

function drawShift({ counts, first_pass_yield_percent: percent, latest, run }) {
  // Rounded down, so that 100 % means every unit.
  fill(byId("counts"), { ...counts, yield: percent === null ? "–" : `${Math.floor(percent * 10) / 10} %` });
  fillList(byId("latest"), "attempt", latest, (entry) => `${run}/${entry.attempt}`, (element, entry) => {
    const about = [entry.time, entry.place, entry.marks].filter(Boolean).join(" · ");
    fill(element, { state: entry.state, word: entry.state, serial: entry.serial, about });
    element.firstElementChild.href = `/report/${element.dataset.id}`;
    element.title = entry.cause;
  });
}

export function draw(screen) {
  const { classList } = document.body;
  classList.remove("lost");
  classList.toggle("simulated", screen.simulated);
  // One tile says all that the banner would, unless the banner holds a PASS back.
  classList.toggle("single", screen.tiles.length === 1 && !screen.tray && screen.banner.state === screen.tiles[0].state);
  byId("title").textContent = screen.title;
  fill(byId("banner"), { ...screen.banner, word: screen.banner.word.toUpperCase() });
  drawTiles(screen.tiles);
  drawShift(screen);
  fillList(byId("labels"), "label", screen.labels, ({ label }, index) => `${index}/${label}`, (element, label) => {
    fill(element, label);
    element.querySelector("button").value = label.label;
  });
  const { notice } = screen;
  byId("notice").dataset.state = notice?.state ?? "";
  byId("notice").textContent = notice ? `${notice.state.toUpperCase()} ${notice.serial}, ${notice.place}: ${notice.advice}` : "";
}

export function drawLost() {
  document.body.classList.add("lost");
  for (const id of ["tiles", "latest", "labels"]) byId(id).replaceChildren();
  fill(byId("banner"), { state: "no port", word: "", text: "" });
}
