"use strict";
// Frame t holds the state after t steps, and the move that was made there. `live` is set while a person plays.
const byId = (id) => document.getElementById(id);
let content = JSON.parse(byId("content").textContent);
let shown = content.live ? content.frames.length - 1 : 0;
let viewer = null;  // In a hidden game, the seat whose view is shown in place of the truth.
let timer = null, hint = null, wantsHint = false, busy = false;

// Strings become text nodes, so no name is ever read as markup.
function make(tag, className, ...children) {
  const node = document.createElement(tag);
  node.className = className;
  node.append(...children);
  return node;
}

const last = () => content.frames.length - 1;
const role = (seat) => content.players[seat].replace(/^(?!player)(.+)_0$/, "$1");
const percent = (share) => `${(100 * share).toFixed(1)}%`;

function number(value) {
  const size = Math.abs(value);
  if (size >= 1e6 || (size > 0 && size < 0.1 && content.scale < 0.1)) return value.toExponential(2).replace("-", "−");
  return (value < 0 && size >= 5e-4 ? "−" : "") + size.toFixed(size >= 100 ? 1 : size >= 10 ? 2 : 3);
}

// A spare action counts for action 0, since it does the same.
function withoutSpares(strategy, seat) {
  const shares = strategy.slice(0, content.layouts[seat]?.distinct);
  shares[0] += strategy.slice(shares.length).reduce((sum, share) => sum + share, 0);
  return shares;
}

function bars(names, all, action, seat) {
  const strategy = withoutSpares(all, seat), played = action < strategy.length ? action : 0;
  const likeliest = [...strategy.keys()].filter((one) => strategy[one] > 0).sort((a, b) => strategy[b] - strategy[a]).slice(0, 6);
  return make("div", "bars", ...strategy.flatMap((share, action) => {
    if (content.layouts[seat]?.side && action !== played && !likeliest.includes(action)) return [];
    const mark = action === played ? " played" : "", bar = make("span", "bar" + mark);
    bar.style.width = `${100 * share}%`;
    return [make("span", mark, names[action]), bar, make("span", "share" + mark, percent(share))];
  }));
}

function matrix(payoffs, actions) {
  const values = payoffs.flat().filter((value) => value !== null);
  const low = Math.min(...values), spread = Math.max(Math.max(...values) - low, 0.01 * content.scale);
  const head = make("tr", "", make("th", ""), ...content.action_names[1].map((name) => make("th", "seat1", name)));
  const rows = payoffs.map((row, i) => make("tr", "", make("th", "seat0", content.action_names[0][i]), ...row.map((value, j) => {
    const cell = make("td", i === actions[0] && j === actions[1] ? "played" : "", value === null ? "" : number(value));
    if (value !== null) cell.style.background = `rgba(86, 180, 245, ${0.4 * (value - low) / spread})`;
    return cell;
  })));
  return make("div", "scroll", make("table", "", head, ...rows));
}

function playerPanel(move, seat) {
  const action = move.actions[seat], panel = make("section", `player seat${seat}`);
  const names = (move.action_names ?? content.action_names)[seat];
  panel.append(make("h2", "", `${role(seat)}: ${content.names[seat]}`));
  if (move.strategies[seat]) panel.append(bars(names, move.strategies[seat], action, seat));
  panel.append(make("p", "", "Played ", make("b", "", names[action])));
  if (move.exact?.mistakes[seat]) {
    const what = move.strategies[seat] ? "a best reply to this strategy gains" : "against perfect play it loses";
    panel.append(make("p", "mistake", `Mistake: ${what} ${number(move.exact.losses[seat])}`));
  }
  return panel;
}

function matrixPanel(kind, title, found, actions) {
  const panel = make("section", kind + (content.action_names[1].length > 4 ? " wide" : ""), make("h2", "", title));
  if (found.payoffs) panel.append(matrix(found.payoffs, actions));
  panel.append(make("p", "", `Value to ${role(0)} `, make("b", "value", number(found.value))));
  return panel;
}

function panels(move) {
  const isShown = (seat) => move.actions[seat] !== null && move.views?.[seat] !== null && viewer !== 1 - seat;
  const all = [0, 1].filter(isShown).map((seat) => playerPanel(move, seat));
  move.searches.forEach((found, seat) => {
    if (found) all.push(matrixPanel(`search seat${seat}`, `Search of ${role(seat)}`, found, move.actions));
  });
  if (move.exact) {
    all.push(matrixPanel("exact", "Exact matrix", move.exact, move.actions));
    all.push(make("section", "equilibrium", make("h2", "", "An equilibrium"),
      ...[0, 1].map((seat) => make("div", `seat${seat}`, bars(content.action_names[seat], move.exact.strategies[seat], -1, seat)))));
  }
  return all;
}

// Where the actions are squares of the scene, clear buttons lie over those.
function drawFields({ side, box: [left, bottom, width, height] }, shares) {
  const fields = byId("fields"), share = (value) => `${100 * value}%`;
  Object.assign(fields.style, { left: share(left), bottom: share(bottom), width: share(width), height: share(height), gridTemplateRows: `repeat(${side}, 1fr)` });
  content.live.moves.forEach((name, action) => {
    const button = fields.children[action] ?? fields.appendChild(make("button", ""));
    button.style.gridArea = `${side - action % side} / ${1 + Math.floor(action / side)}`;
    button.title = button.ariaLabel = name;
    button.textContent = shares?.[action] >= 0.005 ? `${Math.round(100 * shares[action])}%` : "";
    button.disabled = busy;
    button.onclick = () => send("move", { action });
  });
}

function drawControls() {
  const live = content.live, canMove = !busy && shown === last() && live.legal, layout = content.layouts[live.seat];
  const shares = wantsHint && hint && canMove ? withoutSpares(hint, live.seat) : null;
  const hasFields = Boolean(layout?.side) && !byId("scene").hidden;
  byId("fields").hidden = !(hasFields && shown === last() && live.legal);
  byId("moves").hidden = hasFields;
  if (hasFields) drawFields(layout, shares);
  byId("controls").className = `seat${live.seat}`;
  byId("prompt").textContent = shown < last() ? "An earlier step" : live.legal ? `Your move as ${role(live.seat)}${hasFields ? ": click a field" : ""}`
    : `Game over. Your return is ${number((1 - 2 * live.seat) * content.frames[shown].return)}`;
  live.moves.slice(0, hasFields ? 0 : layout?.distinct).forEach((name, action) => {
    const button = byId("moves").children[action] ?? byId("moves").appendChild(make("button", ""));
    button.replaceChildren(make("kbd", "", action < 9 ? `${action + 1} ` : ""), name);
    if (shares) button.append(make("small", "", ` ${percent(shares[action])}`));
    button.disabled = !(canMove && live.legal[action]);
    button.onclick = () => send("move", { action });
  });
  byId("undo").disabled = busy || !last() || !live.can_undo;
  byId("undo").hidden = !live.can_undo;
  byId("hint").disabled = busy || !live.adviser;
  byId("hint").setAttribute("aria-pressed", wantsHint);
}

function drawViewers() {
  byId("viewers").hidden = !content.frames[0].sights;
  if (!content.frames[0].sights) viewer = null;
  [null, 0, 1].forEach((seat, place) => {
    const button = byId("viewers").children[place] ?? byId("viewers").appendChild(make("button", ""));
    button.textContent = seat === null ? "The truth" : `What ${role(seat)} sees`;
    button.setAttribute("aria-pressed", seat === viewer);
    button.onclick = () => ((viewer = seat), show(shown));
  });
}

function drawScore(frame) {
  if (frame.return === undefined) return byId("score").replaceChildren("You see only your own view. The truth and the score come at the end.");
  byId("score").replaceChildren(`Return to ${role(0)} so far `, make("b", "return", number(frame.return)));
  if (frame.actions) byId("score").append(" · this step pays ", make("b", "reward", number(frame.reward)));
}

function show(index) {
  shown = Math.max(0, Math.min(index, last()));
  drawViewers();
  const frame = content.frames[shown], picture = viewer === null ? frame : frame.sights[viewer];
  for (const id of ["scene", "chart"]) {
    byId(id).hidden = !picture[id];
    if (picture[id]) byId(id).src = `data:image/svg+xml,${encodeURIComponent(picture[id])}`;
  }
  byId("state").hidden = Boolean(picture.scene);
  const label = picture.return === undefined ? "View" : "State";
  byId("state").textContent = Array.isArray(picture.state) ? `${label}: ${picture.state.join(", ")}` : picture.state ?? "";
  Object.assign(byId("slider"), { max: last(), value: shown });
  byId("marks").replaceChildren(...content.frames.flatMap((one, step) => {
    const mark = make("i", "");
    mark.style.left = `${100 * step / last()}%`;
    return one.exact?.mistakes.includes(true) ? [mark] : [];
  }));
  const status = frame.ending && frame.status === "in play" ? "" : frame.status;
  byId("status").textContent = [`Step ${shown} of ${last()}`, status, frame.ending].filter(Boolean).join(" · ");
  drawScore(frame);
  const before = content.frames[shown - 1];
  byId("panels").replaceChildren(...frame.actions ? panels(frame) : before ? [make("h2", "", "The last move"), ...panels(before)] : []);
  if (content.live) drawControls();
}

function pause() {
  clearInterval(timer);
  timer = null;
  byId("play").textContent = "Play";
}

function toggle() {
  if (timer) return pause();
  if (shown === last()) show(0);
  byId("play").textContent = "Pause";
  timer = setInterval(() => (show(shown + 1), shown === last() && pause()), 500);
}

const go = (index) => (pause(), show(index));

// Each request names the position that it was made in, so the server can refuse a repeat.
async function ask(path, fields) {
  const body = JSON.stringify({ revision: content.live.revision, frames: content.frames.length, ...fields });
  const reply = await fetch(path, { method: "POST", headers: { "Content-Type": "application/json" }, body });
  const answer = await reply.json();
  if (!reply.ok) content = await (await fetch("content")).json();
  if (!reply.ok) throw new RangeError(answer.error);
  return answer;
}

async function send(path, fields) {
  if (busy) return;
  busy = true;
  hint = null;
  drawControls();
  try {
    if (path) {
      const answer = await ask(path, fields);
      content = { ...answer, frames: [...content.frames.slice(0, answer.kept ?? 0), ...answer.frames] };
    }
    if (wantsHint && content.live.legal) hint = (await ask("hint")).strategy;
    byId("message").textContent = hint ? `The percentages are how ${content.live.adviser} would play.` : "";
  } catch (error) {
    byId("message").textContent = error instanceof RangeError ? error.message : "The game's server has stopped.";
  }
  busy = false;
  go(last());
}

byId("back").onclick = () => go(shown - 1);
byId("forward").onclick = () => go(shown + 1);
byId("play").onclick = toggle;
byId("slider").oninput = (event) => go(Number(event.target.value));
byId("undo").onclick = () => send("undo");
byId("restart").onclick = () => send("restart");
byId("hint").onclick = () => ((wantsHint = !wantsHint), send(null));

document.addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey || (event.key === " " && event.target.tagName === "BUTTON")) return;
  const step = { ArrowLeft: shown - 1, ArrowRight: shown + 1, Home: 0, End: last() }[event.key];
  const tool = { u: "undo", h: "hint", n: "restart" }[event.key.toLowerCase()];
  const button = content.live && !event.repeat && (tool ? byId(tool) : /^[1-9]$/.test(event.key) && byId("moves").children[event.key - 1]);
  if (step !== undefined) go(step);
  else if (event.key === " ") toggle();
  else if (button) button.click();
  else return;
  event.preventDefault();
});

byId("title").textContent = content.title;
document.title = `${content.title}: ${content.names.join(" against ")}`;
byId("pairing").append(make("span", "seat0", content.names[0]), " against ", make("span", "seat1", content.names[1]),
  content.preset ? `, preset ${content.preset}` : "");
byId("notes").append(...content.notes.map((note) => make("p", "", note)));
byId("controls").hidden = !content.live;
show(shown);
