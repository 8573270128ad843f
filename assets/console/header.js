// The header, which stays in view: the status, whatever is wrong now, and a choice that is waiting.

const STATUSES = {
  running: "Running",
  waiting: "Waiting",
  paused: "Paused",
  fitting: "Fitting the decoder",
  ended: "Ended",
};
const FAULTS = {
  stalled: "No signal",
  late: "Data too late",
  fault: "Held by a fault",
  unplugged: "Joystick unplugged",
  "no-signal": "A side signal has stalled",
  "disk-full": "Not being saved",
  silent: "Not being saved",
  stuck: "Not responding",
  crashed: "The session has died",
  lost: "No contact",
};
const NO_CONTACT =
  "This page can't reach the rig, so all that it shows is old, and its buttons are off. " +
  "The session may still be running. The page keeps trying.";

function isOver() {
  return ["ended", "crashed"].includes(pageState.status);
}

function canCommand(command) {
  if (pageState.status === "stuck") return ["pause", "stop"].includes(command);
  return !isOver() && !["connecting", "lost"].includes(pageState.status);
}

function showHeader({ status, paused = pageState.paused, alerts = [], choice = null }) {
  Object.assign(pageState, { status, paused });
  const words = STATUSES[status] ?? FAULTS[status] ?? status;
  setText(byId("status"), words);
  byId("status").className = status in STATUSES && !alerts.length ? status : "fault";
  document.title = `${alerts.length || choice ? "(!) " : ""}${words} · bmitask`;
  document.body.classList.toggle("old", ["lost", "stuck", "silent", "crashed"].includes(status));
  setText(byId("pause").firstChild, paused ? "Resume" : "Pause");
  // The fields stay as they are, or they would lose the focus and whatever was being typed.
  for (const button of document.querySelectorAll("#commands button, #thresholds")) {
    const command = button.id === "pause" && paused ? "resume" : button.id;
    button.disabled = !canCommand(command);
    button.classList.toggle("offered", Boolean(choice?.commands.includes(command)));
  }
  if (controlState.armed?.disabled) disarm();
  setText(byId("alerts"), alerts.join("\n"));
  byId("choice").hidden = !choice;
  if (choice) {
    setText(byId("choice").firstChild, choice.text);
    setText(byId("countdown"), choice.countdown);
  }
  showLatestNotice([...alerts, choice?.text ?? ""]);
}

function showLostContact() {
  // A page that was asleep can miss the end of a session that it stopped itself.
  showHeader(pageState.stopped ? { status: "ended" } : { status: "lost", alerts: [NO_CONTACT] });
}

// So that a field which takes the focus is scrolled clear of the header.
function startHeader() {
  const header = document.querySelector("header");
  const pad = () => (document.documentElement.style.scrollPaddingTop = `${header.offsetHeight + 8}px`);
  new ResizeObserver(pad).observe(header);
}
