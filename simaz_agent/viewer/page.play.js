// The play page: the person's buttons, and the requests to the server.
const SEAT = content.live.seat;
const ARROWS = { Left: "←", Up: "↑", Right: "→" };
let wantsHint = location.hash === "#hint";  // The address keeps it over a reload.
let hint = null;
let par = null;
let failure = "";
let isBusy = false;

const isRunning = () => Boolean(content.live.legal);
const isAtPresent = () => shown === last();
const hasFields = () => Boolean(content.layouts[SEAT]?.side) && !byId("scene").hidden;

// A burn that cannot be made is a coast, so its share goes to action 0.
function hintShares() {
  if (!(wantsHint && hint && isRunning() && isAtPresent())) return null;
  const shares = withoutSpares(hint, SEAT);
  for (const action of content.live.impossible) {
    shares[0] += shares[action];
    shares[action] = 0;
  }
  return shares;
}

function arm(button, action) {
  const isAllowed = isRunning() && isAtPresent() && content.live.legal[action] && !content.live.impossible.includes(action);
  enable(button, isAllowed && !isBusy);
  button.classList.toggle("waiting", Boolean(isAllowed));
  button.onclick = () => {
    if (isRunning() && !isAtPresent()) go(last());  // Nobody should move in a position that they cannot see.
    else if (isEnabled(button)) send("move", { action });
  };
}

// Where the actions are squares of the scene, clear buttons lie over those.
function drawFields(shares) {
  const { side, box: [left, bottom, width, height] } = content.layouts[SEAT];
  const share = (value) => `${100 * value}%`;
  const box = { left: share(left), bottom: share(bottom), width: share(width), height: share(height) };
  Object.assign(byId("fields").style, box, { gridTemplateRows: `repeat(${side}, 1fr)` });
  for (const { action, label } of content.live.buttons) {
    const button = buttonIn(byId("fields"), action);
    button.style.gridArea = `${side - action % side} / ${1 + Math.floor(action / side)}`;
    button.title = button.ariaLabel = label;
    button.textContent = shares?.[action] >= 0.005 ? `${Math.round(100 * shares[action])}%` : "";
    arm(button, action);
  }
}

function drawMoves(shares) {
  const { buttons } = content.live;
  byId("moves").className = buttons.length === 7 ? "pairs" : [3, 5, 6].includes(buttons.length) ? "rows" : "";
  buttons.forEach(({ action, label, detail, arrow }, place) => {
    const button = buttonIn(byId("moves"), place);
    const key = ARROWS[arrow] ?? (place < 9 ? String(place + 1) : "");
    const details = buttons.some((one) => one.detail) ? [make("i", "", detail || "\u00a0")] : [];
    button.replaceChildren(`${label} `, make("kbd", "", key), ...details, make("small", "", shares ? percent(shares[action]) : ""));
    arm(button, action);
  });
}

function describeEnd() {
  const { is_scored, winner } = content.outcome;
  if (is_scored) return withReason("Game over");
  if (winner === null) return withReason("A draw", "both returns are 0");
  return winner === SEAT ? withReason("You won", "your return is above 0") : withReason("You lost", "your return is below 0");
}

function describePar() {
  const total = own(content.frames[last()].return);
  if (!par) return `Your return is ${number(total)}.${failure ? "" : " Working out par…"}`;
  const doubt = par.interval > 1e-6 * content.scale ? ` ± ${number(par.interval, Math.abs(par.mean))} (a 95% interval)` : "";
  const gap = total - par.mean;
  const isLevel = Math.abs(gap) <= Math.max(par.interval, 0.01 * content.scale);
  const verdict = isLevel ? "about par" : `${number(Math.abs(gap), Math.abs(par.mean))} ${gap > 0 ? "better" : "worse"} than par`;
  return `Your return is ${number(total)}, which is ${verdict}. Par is ${number(par.mean)}${doubt}: what the agent ${par.agent} ` +
    `earns in your seat, from the same start and against the same opponent, over ${par.games} games.`;
}

function describeLastMove() {
  const move = content.frames[last() - 1];
  const other = move?.actions[1 - SEAT];
  if (other === null || other === undefined) return "";
  const played = move.coasted?.[1 - SEAT] ? "coast" : actionNames(move, 1 - SEAT)[other];
  return `${capital(theRole(1 - SEAT))} played ${played}.`;
}

function message() {
  if (failure || !isRunning()) return failure;
  if (!isAtPresent()) return "The game waits for you.";
  const { impossible, buttons, undoes, adviser } = content.live;
  const burns = impossible.length === buttons.length - 1 ? "Your tank is too low for a burn, so you can only coast." : "A dim burn would leave the allowed altitudes.";
  return [
    undoes === "restart" ? "This is a new game. Undo brings back the last one." : describeLastMove(),
    hasFields() && !last() ? "The arrow keys and Enter also choose a square." : "",
    impossible.length ? burns : "",
    hintShares() ? `The percentages are how ${adviser === "an equilibrium" ? adviser : `the agent ${adviser}`} would play.` : "",
  ].filter(Boolean).join(" ");
}

function drawControls() {
  const { live, outcome } = content;
  const shares = hintShares();
  const hadFocus = document.activeElement.closest("#fields, #return");
  byId("fields").hidden = !(hasFields() && isRunning() && isAtPresent());
  byId("moves").hidden = hasFields();
  (hasFields() ? drawFields : drawMoves)(shares);

  const request = hasFields() ? "Your move: click a square" : "Your move";
  byId("prompt").textContent = !isRunning() ? describeEnd() : isAtPresent() ? request : `You are looking back at move ${shown + 1}`;
  byId("prompt").className = isRunning() || outcome.winner === null ? "" : outcome.winner === SEAT ? "won" : "lost";
  byId("par").hidden = isRunning() || !live.has_par;
  byId("par").textContent = byId("par").hidden ? "" : describePar();

  byId("return").hidden = isAtPresent() || !isRunning();
  byId("undo").title = live.can_undo_moves ? "" : "A move cannot be undone here, since you would remember what you saw";
  enable(byId("undo"), !isBusy && live.undoes);
  enable(byId("hint"), live.adviser && isRunning());
  byId("hint").setAttribute("aria-pressed", wantsHint);
  byId("message").textContent = message();
  if (hadFocus?.hidden) (isRunning() && isAtPresent() ? firstMove() : byId("prompt")).focus({ preventScroll: true });
}

function firstMove() {
  const buttons = byId(hasFields() ? "fields" : "moves").children;
  return buttons[hasFields() ? Math.floor(buttons.length / 2) : 0];
}

// Each request names the position that it was made in, so the server can refuse a repeat.
async function ask(path, fields) {
  const body = JSON.stringify({ revision: content.live.revision, frames: content.frames.length, ...fields });
  const reply = await fetch(path, { method: "POST", headers: { "Content-Type": "application/json" }, body });
  const answer = await reply.json();
  if (reply.ok) return answer;
  adopt(await (await fetch("content")).json());
  throw new RangeError(answer.error);
}

function adopt(answer) {
  content = { ...answer, frames: [...content.frames.slice(0, answer.kept ?? 0), ...answer.frames] };
  hint = par = null;
  drawMistakes();
  go(last());
}

// One request runs at a time. A click during a hint or par waits for it, and a second click is dropped.
let queue = Promise.resolve();

function enqueue(task) {
  queue = queue.then(task).catch((error) => {
    failure = error instanceof RangeError ? error.message : "The game's server has stopped.";
  }).then(drawControls);
}

function send(path, fields) {
  if (isBusy) return;
  isBusy = true;
  failure = "";
  drawControls();
  enqueue(async () => {
    try {
      adopt(await ask(path, fields));
    } finally {
      isBusy = false;
    }
    enqueue(fetchExtras);
  });
}

async function fetchExtras() {
  if (isBusy) return;
  if (isRunning()) {
    if (wantsHint && !hint && content.live.adviser) hint = (await ask("hint")).strategy;
  } else if (content.live.has_par && !par) {
    par = (await ask("par")).par;
    if (!par) enqueue(fetchExtras);
  }
}

function moveAmongFields(key) {
  const { side } = content.layouts[SEAT];
  const place = [...byId("fields").children].indexOf(document.activeElement);
  if (place < 0) return firstMove().focus();
  const within = (value) => Math.max(0, Math.min(value, side - 1));
  const column = within(Math.floor(place / side) + (key === "Right") - (key === "Left"));
  const row = within(place % side + (key === "Up") - (key === "Down"));
  byId("fields").children[side * column + row].focus();
}

// The arrow keys drive, and so they never rewind, unless the slider has the focus and shows an earlier move.
function pressKey(event) {
  const arrow = event.key.match(/^Arrow(.*)/)?.[1];
  if (arrow && event.target === byId("slider") && !(isRunning() && isAtPresent())) return false;
  if (arrow && !byId("fields").hidden) {
    moveAmongFields(arrow);
    return true;
  }
  const place = arrow ? content.live.buttons.findIndex((one) => one.arrow === arrow) : /^[1-9]$/.test(event.key) ? event.key - 1 : -1;
  const button = byId({ u: "undo", h: "hint", n: "restart" }[event.key.toLowerCase()]) ?? byId("moves").children[place];
  if (button && !event.repeat) button.click();
  return Boolean(button) || (Boolean(arrow) && event.target === byId("slider"));
}

byId("return").onclick = () => go(last());
byId("undo").onclick = () => content.live.undoes && send("undo");
byId("restart").onclick = () => send("restart");
byId("hint").onclick = () => {
  if (!isEnabled(byId("hint"))) return;
  wantsHint = !wantsHint;
  history.replaceState(null, "", wantsHint ? "#hint" : location.pathname);
  enqueue(fetchExtras);
};
onKey(pressKey);

const you = make("span", `seat${SEAT}`, `You are ${theRole(SEAT)}${withMark(SEAT)}.`);
byId("aims").append(make("p", "", make("b", "", you), ` Your aim is to ${content.explanation.aims[SEAT]}.`));
byId("par").after(byId("status"));
byId("controls").hidden = false;
byId("controls").className = `seat${SEAT}`;
afterShow = drawControls;
drawMistakes();
go(last());
enqueue(fetchExtras);
