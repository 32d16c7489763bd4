"use strict";
// What a replay and the play page share. Frame t holds the state after t moves, and the move that was made there.
const byId = (id) => document.getElementById(id);
let content = JSON.parse(byId("content").textContent);
let shown = 0;
let viewer = null;  // In a hidden game, the seat whose view is shown in place of the truth.
let timer = null;
let afterShow = () => {};

// Strings become text nodes, so no name is ever read as markup.
function make(tag, className, ...children) {
  const node = document.createElement(tag);
  node.className = className;
  node.append(...children);
  return node;
}

// The child at `place`, which is made only once, so that it keeps the focus.
const buttonIn = (parent, place) => parent.children[place] ?? parent.appendChild(make("button", ""));
// A button that is truly `disabled` would lose the focus.
const enable = (button, isEnabled) => button.setAttribute("aria-disabled", !isEnabled);
const isEnabled = (button) => button.getAttribute("aria-disabled") !== "true";

const last = () => content.frames.length - 1;
const isPerson = (seat) => content.live?.seat === seat;
const role = (seat) => content.players[seat].replace(/^(?!player)(.+)_0$/, "$1");
const theRole = (seat) => (role(seat) === content.players[seat] ? "" : "the ") + role(seat);
const capital = (text) => text.replace(/^the /, "The ");
const percent = (share) => `${(100 * share).toFixed(1)}%`;

// Payoffs are stored as player 1's. A person is shown their own.
const own = (value) => (isPerson(1) ? -value : value);
const owner = () => (content.live ? "you" : theRole(0));

// It has the decimals that suit a number of that `size`.
function number(value, size = Math.abs(value)) {
  if (size >= 1e6 || (size > 0 && size < 0.1 && content.scale < 0.1)) return value.toExponential(2).replace("-", "−");
  if (Number.isInteger(value) && content.discount === 1) return String(value).replace("-", "−");
  return (value <= -5e-4 ? "−" : "") + Math.abs(value).toFixed(size >= 100 ? 1 : size >= 10 ? 2 : 3);
}

// A spare action counts for action 0, since it does the same.
function withoutSpares(strategy, seat) {
  const shares = strategy.slice(0, content.layouts[seat]?.distinct);
  shares[0] += strategy.slice(shares.length).reduce((sum, share) => sum + share, 0);
  return shares;
}

function bars(names, all, action, seat) {
  const strategy = withoutSpares(all, seat);
  const played = action < strategy.length ? action : 0;
  const likeliest = [...strategy.keys()].filter((one) => strategy[one] > 0).sort((a, b) => strategy[b] - strategy[a]).slice(0, 6);
  return make("div", "bars", ...strategy.flatMap((share, action) => {
    if (content.layouts[seat]?.side && action !== played && !likeliest.includes(action)) return [];
    const mark = action === played ? " played" : "";
    const bar = make("span", "bar" + mark);
    bar.style.width = `${100 * share}%`;
    return [make("span", mark, names[action]), bar, make("span", "share" + mark, percent(share))];
  }));
}

function matrix(payoffs, actions) {
  const values = payoffs.flat().filter((value) => value !== null).map(own);
  const low = Math.min(...values);
  const spread = Math.max(Math.max(...values) - low, 0.01 * content.scale);
  const head = make("tr", "", make("th", ""), ...content.action_names[1].map((name) => make("th", "seat1", name)));
  const rows = payoffs.map((row, i) => make("tr", "", make("th", "seat0", content.action_names[0][i]), ...row.map((value, j) => {
    const cell = make("td", i === actions[0] && j === actions[1] ? "played" : "", value === null ? "" : number(own(value)));
    if (value !== null) cell.style.background = `rgba(79, 220, 160, ${0.35 * (own(value) - low) / spread})`;
    return cell;
  })));
  return make("div", "scroll", make("table", "", head, ...rows));
}

const actionNames = (move, seat) => (move.action_names ?? content.action_names)[seat];

function playerPanel(move, seat) {
  const action = move.actions[seat];
  const names = actionNames(move, seat);
  const panel = make("section", `player seat${seat}`, make("h2", "", `${role(seat)}: ${isPerson(seat) ? "you" : content.names[seat]}`));
  if (move.strategies[seat]) panel.append(make("p", "", "Its chance of each action"), bars(names, move.strategies[seat], action, seat));
  if (move.coasted?.[seat]) panel.append(make("p", "", make("b", "", "Coasted"), `, since the burn ${names[action]} could not be made`));
  else panel.append(make("p", "", "Played ", make("b", "", names[action])));
  if (move.exact?.mistakes[seat]) {
    const what = move.strategies[seat] ? "against the best reply, these chances lose" : "against perfect play this move loses";
    panel.append(make("p", "mistake", `Mistake: ${what} ${number(move.exact.losses[seat])}`));
  }
  return panel;
}

function matrixPanel(kind, title, found, actions) {
  const panel = make("section", kind + (content.action_names[1].length > 4 ? " wide" : ""), make("h2", "", title));
  if (found.payoffs) panel.append(matrix(found.payoffs, actions));
  panel.append(make("p", "", `Value to ${owner()} `, make("b", "value", number(own(found.value)))));
  return panel;
}

function explainValues(move) {
  const hasMatrix = [...move.searches, move.exact].some((found) => found?.payoffs);
  const cut = content.limit && content.discount < 1 ? `, as if play went on past move ${content.limit}` : "";
  const entries = hasMatrix ? " A matrix has that value for each pair of actions, and frames the pair that was played. Its greener entries are higher." : "";
  return make("p", "key", `A value is the expected return to ${owner()}, counted afresh from this move${cut}.${entries}`);
}

function panels(move) {
  const isShown = (seat) => move.actions[seat] !== null && move.views?.[seat] !== null && viewer !== 1 - seat;
  const all = [0, 1].filter(isShown).map((seat) => playerPanel(move, seat));
  move.searches.forEach((found, seat) => {
    if (found) all.push(matrixPanel(`search seat${seat}`, `What the search of ${theRole(seat)} expects`, found, move.actions));
  });
  if (move.exact) {
    const strategies = [0, 1].map((seat) => make("div", `seat${seat}`, make("span", `seat${seat}`, role(seat)), bars(content.action_names[seat], move.exact.strategies[seat], -1, seat)));
    all.push(matrixPanel("exact", "The exact values, with perfect play afterwards", move.exact, move.actions));
    all.push(make("section", "equilibrium", make("h2", "", "Perfect play: an equilibrium"), ...strategies));
  }
  if (move.exact || move.searches.some(Boolean)) all.push(explainValues(move));
  return all;
}

function drawViewers() {
  byId("viewers").hidden = !content.frames[0].sights;
  if (!content.frames[0].sights) viewer = null;
  [null, 0, 1].forEach((seat, place) => {
    const button = buttonIn(byId("viewers"), place);
    button.textContent = seat === null ? "The truth" : isPerson(seat) ? "What you saw" : `What ${theRole(seat)} sees`;
    button.setAttribute("aria-pressed", seat === viewer);
    button.onclick = () => {
      viewer = seat;
      show(shown);
    };
  });
}

function mistakesOf(seat) {
  const marks = content.frames.flatMap((frame, index) => {
    if (!frame.exact?.mistakes[seat]) return [];
    const mark = make("button", "", String(index + 1));
    mark.title = mark.ariaLabel = `Move ${index + 1}: a mistake by ${isPerson(seat) ? "you" : theRole(seat)}, which loses ${number(frame.exact.losses[seat])}`;
    mark.dataset.index = index;
    mark.onclick = () => go(index);
    return [mark];
  });
  return make("div", `seat${seat}`, make("span", `seat${seat}`, `${isPerson(seat) ? "you" : role(seat)}:`), ...(marks.length ? marks : ["none"]));
}

// Only when the frames change, so that a mark keeps the focus when it is followed.
function drawMistakes() {
  byId("marks").hidden = !content.frames[0].exact;
  const key = make("p", "", "Mistakes: the moves that lose against perfect play. Click one to see it.");
  byId("marks").replaceChildren(key, mistakesOf(0), mistakesOf(1));
}

function drawScore(frame) {
  const score = byId("score");
  if (frame.return === undefined) return score.replaceChildren("You see only your own view. The truth and your return come at the end.");
  const isFinal = shown === last() && content.outcome;
  const whose = content.live ? "Your return" : `The return of ${theRole(0)}`;
  score.replaceChildren(`${whose} ${isFinal ? "is" : "so far is"} `, make("b", "return", number(own(frame.return))), ".");
  const index = frame.actions ? shown : shown - 1;
  const move = content.frames[index];
  if (!move?.reward) return;
  score.append(frame.actions ? " This move pays " : " The last move paid ", make("b", "reward", number(own(move.reward))));
  const weight = content.discount ** index;
  if (weight < 1) score.append(", which the discount reduces to ", make("b", "discounted", number(own(weight * move.reward))));
  score.append(".");
}

function drawStatus(frame, picture) {
  const isRunning = content.live?.legal;
  const total = isRunning ? (content.live.has_turns ? null : content.limit) : last();
  const isEnd = shown === last() && !isRunning;
  const place = isEnd ? `After move ${shown}` : `Move ${shown + 1}${total ? ` of ${total}` : ""}`;
  const seen = isEnd && content.live ? "" : (isEnd && content.outcome?.reason) || picture.status;  // The verdict has it.
  const cut = isEnd && !content.outcome ? "the replay stops here" : "";
  const parts = [seen === "in play" ? "" : seen, cut].filter(Boolean);
  byId("status").textContent = parts.length ? `${place}: ${parts.join(", and ")}.` : place;
}

// A game need not describe a state in which it is over.
function stateText(picture) {
  if (picture.state === null) return shown ? `Before the last move:\n${stateText(content.frames[shown - 1])}` : "";
  const label = picture.return === undefined ? "View" : "State";
  return Array.isArray(picture.state) ? `${label}: ${picture.state.join(", ")}` : picture.state;
}

function show(index) {
  shown = Math.max(0, Math.min(index, last()));
  drawViewers();
  const frame = content.frames[shown];
  const picture = viewer === null ? frame : frame.sights[viewer];
  for (const id of ["scene", "chart"]) {
    byId(id).hidden = !picture[id];
    if (picture[id]) byId(id).src = `data:image/svg+xml,${encodeURIComponent(picture[id])}`;
  }
  byId("state").hidden = Boolean(picture.scene);
  byId("state").textContent = stateText(picture);
  Object.assign(byId("slider"), { max: last(), value: shown });
  enable(byId("back"), shown > 0);
  enable(byId("forward"), shown < last());
  enable(byId("play"), last() > 0);
  for (const mark of byId("marks").querySelectorAll("button")) mark.setAttribute("aria-pressed", Number(mark.dataset.index) === shown);
  drawStatus(frame, picture);
  drawScore(frame);
  const before = content.frames[shown - 1];
  byId("panels").replaceChildren(...frame.actions ? panels(frame) : before ? [make("h2", "", "The last move"), ...panels(before)] : []);
  afterShow();
}

function pause() {
  clearInterval(timer);
  timer = null;
  byId("play").textContent = content.live ? "Replay" : "Play";
}

function toggle() {
  if (timer || !last()) return pause();
  if (shown === last()) show(0);
  byId("play").textContent = "Pause";
  timer = setInterval(() => {
    show(shown + 1);
    if (shown === last()) pause();
  }, 500);
}

function go(index) {
  pause();
  show(index);
}

// `handle` returns whether it has used the key.
function onKey(handle) {
  document.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (handle(event)) event.preventDefault();
  });
}

const withMark = (seat) => (content.explanation.marks[seat] ? `, ${content.explanation.marks[seat]}` : "");
const withReason = (text, otherwise = "") => `${[text, content.outcome.reason || otherwise].filter(Boolean).join(": ")}.`;

byId("back").onclick = () => go(shown - 1);
byId("forward").onclick = () => go(shown + 1);
byId("play").onclick = toggle;
byId("slider").oninput = (event) => go(Number(event.target.value));

byId("title").textContent = content.title;
document.title = `${content.title}: ${content.names.join(" against ")}`;
byId("pairing").append(make("span", "seat0", content.names[0]), " against ", make("span", "seat1", content.names[1]),
  content.preset ? `, preset ${content.preset}` : "");
byId("rules").lastChild.append(...content.explanation.rules.map((rule) => make("li", "", rule)));
byId("notes").append(...content.notes.map((note) => make("p", "", note)));
