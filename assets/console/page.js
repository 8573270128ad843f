// Asking for the session's state, and showing it. Text only ever goes in as text.

const TOKEN = new URLSearchParams(location.search).get("token");
const HEADERS = { Authorization: `Bearer ${TOKEN}` };
const PAGE = Math.random().toString(36).slice(2);
const RETRY_MS = 1000;
const ANSWER_MS = 4000;
const STREAM = {
  latency_median_ms: "Latency, median (ms)",
  latency_p99_ms: "Latency, p99 (ms)",
  flip_latency_median_ms: "To the screen, median (ms)",
  flip_latency_p99_ms: "To the screen, p99 (ms)",
  late_ticks: "Late ticks",
  dropped_frames: "Dropped frames",
  measured_rate_hz: "Measured rate (Hz)",
  late_samples: "Late samples",
  lost_samples: "Lost samples",
  invalid_samples: "Invalid samples",
  stalls: "Stalls",
  reconnections: "Reconnections",
};

const byId = (id) => document.getElementById(id);
const pageState = { status: "connecting", paused: false, stopped: false, version: "", block: null };

function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

function group(tag, children, className = "") {
  const parent = element(tag, "", className);
  parent.append(...children);
  return parent;
}

function clock(seconds) {
  return `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, "0")}`;
}

// Text that is set anew loses its selection, and a screen reader says it again.
function setText(target, text) {
  if (target.textContent !== text) target.textContent = text;
}

function showList(id, pairs) {
  const row = ([name, value, fault]) =>
    group("div", [element("dt", name), element("dd", value, fault ? "fault" : "")]);
  byId(id).replaceChildren(...pairs.map(row));
}

function showBlock({ block, recent }) {
  const parts = [block.fits ? "Calibration" : block.name || (block.kind === "test" ? "Test" : "Practice")];
  let share = block.duration ? block.elapsed / block.duration : 0;
  if (block.stage) parts[0] = `Stage ${block.stage}: ${parts[0]}`;
  parts.push(clock(block.elapsed) + (block.duration ? ` of ${clock(block.duration)}` : ""));
  if (block.advance) {
    const [won, needed] = [recent.filter(Boolean).length, Math.ceil(block.advance * block.window - 1e-9)];
    parts.push(`${won} of the last ${recent.length} succeeded; it needs ${needed} of ${block.window}`);
    share = Math.min(won / needed, recent.length / block.window);
  }
  byId("block").textContent = parts.join(" · ");
  byId("calibration").textContent = block.fits ? `Calibrating: ${clock(block.duration - block.elapsed)} left` : "";
  // The first press was meant for the block that has just ended.
  if (block.index !== pageState.block && controlState.armed?.id === "next-block") disarm();
  pageState.block = block.index;
  byId("progress").value = share;
  byId("progress").hidden = !(block.duration || block.advance);
}

function showTrials({ trials, unit }) {
  const kind = ({ succeeded }) => (succeeded === null ? "" : succeeded ? "success" : "fault");
  byId("strip").replaceChildren(...trials.map((trial) => element("i", "", kind(trial))));
  const hasSizes = trials.some(({ size }) => size !== null);
  Object.assign(byId("size-heading"), { textContent: unit ? `Size (${unit})` : "Size", hidden: !hasSizes });
  const row = (trial) =>
    group("tr", [
      element("td", trial.trial),
      group("td", [trial.outcome, element("small", [...trial.marks, ...trial.labels].join(", "))], kind(trial)),
      element("td", trial.time?.toFixed(2) ?? ""),
      ...(hasSizes ? [element("td", trial.size === null ? "" : Number(trial.size.toPrecision(3)))] : []),
    ]);
  byId("trials").replaceChildren(...trials.map(row).reverse());
}

function showSettings({ fields, settings }) {
  const forms = byId("settings");
  if (!forms.firstChild) forms.append(...Object.entries(fields).map((field) => settingForm(...field)));
  for (const form of forms.children) form.showValue(settings[form.elements[0].name]);
}

function showFit(fit) {
  byId("fit-panel").hidden = byId("fit-brief").hidden = !fit;
  if (!fit) return;
  setText(byId("fit-brief"), fit.brief);
  setText(byId("fit-origin"), `${fit.decoder}, since ${clock(fit.time)}`);
  setText(byId("fit"), fit.verdict);
  byId("fit").className = byId("fit-brief").className = fit.is_bad ? "fault" : "";
}

function showSlow(slow) {
  const control = { hand: "by hand", watch: "watching" }[slow.control] ?? slow.control;
  byId("title").textContent = [slow.subject, slow.task].filter(Boolean).join(" · ");
  byId("subtitle").textContent = [control, slow.session].filter(Boolean).join(" · ");
  const { earned, manual, missed } = slow.rewards;
  showList("rewards", [["Rewards", earned + manual], ["By hand", manual], ["Missed", missed, missed]]);
  showList("scores", slow.scores);
  const health = Object.entries(STREAM).map(([key, name]) => {
    const isCount = !/_(ms|hz)$/.test(key);
    const value = isCount || !slow.channels?.stale ? slow.stream?.[key] : null;
    return [name, value ?? "–", value && isCount];
  });
  const streams = (slow.stream?.arrays ?? [slow.stream ?? { name: "None", form: "" }]).map((each) => {
    const faults = (each.lost_samples ?? 0) + each.late_samples + each.invalid_samples;
    const troubled = slow.stream?.arrays && faults > 0;
    return [each.name, troubled ? `${faults} faulty samples` : each.form, troubled];
  });
  showList("stream", slow.stream ? [...streams, ...health] : streams);
  showFit(slow.fit);
  showBlock(slow);
  showTrials(slow);
  Object.assign(screenState, { tick: slow.tick, colours: slow.colours });
  showSettings(slow);
  showChannels(slow.channels);
  showSignals(slow.signals);
}

// The server sets the pace, since a browser slows the timers of a page that is out of sight.
async function poll() {
  while (!isOver()) {
    const known = { slow: pageState.version, diary: diaryState.count, tick: screenState.views.at(-1)?.tick ?? 0 };
    const query = new URLSearchParams({ page: PAGE, ...known });
    if (document.hidden) query.set("hidden", "");
    const state = await fetch(`/state?${query}`, { headers: HEADERS, signal: AbortSignal.timeout(ANSWER_MS) })
      .then((response) => response.json())
      .catch(() => null);
    if (state) {
      showState(state);
    } else {
      showLostContact();
      await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
    }
  }
}

function showState(state) {
  addToDiary(state.diary);
  showHeader(state);
  if (state.slow) showSlow(state.slow);
  pageState.version = state.version;
  addViews(state.views);
}

startControls();
startDiary();
startHeader();
poll();
