// The side signals: each one's health, and a trace of each channel's last five seconds.

function showSignals(signals) {
  byId("signal-panel").hidden = !signals.length;
  byId("signals").replaceChildren(...signals.map(signalCard));
}

function signalCard({ name, facts, stalled, traces }) {
  const heading = group("h3", [name, element("b", stalled ? " has stalled" : "", "fault"), element("small", facts)]);
  const tile = ({ label, value, columns }) =>
    group("div", [group("p", [element("span", label), element("span", stalled ? "–" : value)]), traceOf(columns)]);
  const card = group("div", [heading, group("div", traces.map(tile), "traces")]);
  card.style.flex = `0 1 ${Math.max(traces.length, 2) * 158}px`;
  return card;
}

// Each channel fills its own height, so the trace shows its shape and the number its size.
function traceOf(columns) {
  const canvas = Object.assign(element("canvas"), { width: 300, height: 64 });
  const pen = canvas.getContext("2d");
  pen.fillStyle = "#8ccbff";
  columns.forEach(([column, bottom, top], place) => {
    const [before, low, high] = columns[place - 1] ?? [];
    if (before === column - 1) [bottom, top] = [Math.min(bottom, high), Math.max(top, low)];
    pen.fillRect(3 * column, 61 - 0.6 * top, 3, 0.6 * (top - bottom) + 2);
  });
  return canvas;
}
