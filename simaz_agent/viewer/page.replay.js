// A replay: who plays what, how it ends, and the keys that move through it.
function describeOutcome() {
  const { is_scored, winner } = content.outcome;
  const total = `The final return of ${theRole(0)} is ${number(content.frames[last()].return)}.`;
  if (is_scored) return `${withReason("How it ends")} ${total}`;
  if (winner === null) return withReason("In the end, the game is drawn", "both returns are 0");
  return withReason(`In the end, ${content.names[winner]} wins`, "its return is above 0");
}

for (const seat of [0, 1]) {
  const who = make("span", `seat${seat}`, `${content.names[seat]} is ${theRole(seat)}${withMark(seat)}.`);
  byId("aims").append(make("p", "", who, ` Its aim is to ${content.explanation.aims[seat]}.`));
}
if (content.outcome) {
  byId("aims").append(make("p", "", make("b", "outcome", describeOutcome())));
}
byId("chart").after(byId("rules"));  // Here the moves come first.

onKey((event) => {
  const target = { ArrowLeft: shown - 1, ArrowRight: shown + 1, Home: 0, End: last() }[event.key];
  const togglesPlay = event.key === " " && !event.target.matches("button, summary");
  if (target !== undefined) go(target);
  else if (togglesPlay) toggle();
  return target !== undefined || togglesPlay;
});

drawMistakes();
show(0);
