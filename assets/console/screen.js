"use strict";
// The subject's screen. The log arrives in batches, so it is played back a moment late.

const WORKSPACE = 25;
const PLAYBACK_DELAY = 0.2;
const screenState = { latest: null, shownTick: 0, drawnAt: 0 };

function drawScreen(now) {
  requestAnimationFrame(drawScreen);
  const state = screenState.latest;
  if (!state || !state.ticks.length || now - screenState.drawnAt < 30) return;
  const last = state.ticks.at(-1)[0];
  const advanced = screenState.shownTick + (now - screenState.drawnAt) / 1000 / state.tick;
  screenState.shownTick = Math.min(Math.max(advanced, last - PLAYBACK_DELAY / state.tick), last);
  screenState.drawnAt = now;
  const past = state.ticks.filter(([tick]) => tick <= screenState.shownTick);
  if (past.length) paintScreen(document.getElementById("screen"), state, past);
}

function paintScreen(canvas, state, past) {
  const pen = canvas.getContext("2d");
  const scale = canvas.width / WORKSPACE;
  const [, x, y, targetX, targetY, inside, fill] = past.at(-1);
  const { diameter, grid, others = [], stay } = state.target;
  const paint = (colour, width) => {
    pen.fillStyle = pen.strokeStyle = colour;
    pen.lineWidth = width;
    width ? pen.stroke() : pen.fill();
  };
  const disc = (atX, atY, radius, colour, width = 0) => {
    pen.beginPath();
    pen.arc(atX, atY, radius, 0, 2 * Math.PI);
    paint(colour, width);
  };
  const square = (atX, atY, half, colour, width = 0) => {
    pen.beginPath();
    pen.rect(atX - half, atY - half, 2 * half, 2 * half);
    paint(colour, width);
  };

  pen.setTransform(scale, 0, 0, -scale, canvas.width / 2, canvas.height / 2);
  square(0, 0, WORKSPACE / 2, "#0d1320");
  if (state.phase === "penalty") square(0, 0, WORKSPACE / 2, "#e0502a", 0.6);
  for (let cell = 0; cell < (grid || 0) ** 2; cell++) {
    const along = (index) => (index - (grid - 1) / 2) * diameter;
    square(along(cell % grid), along(Math.floor(cell / grid)), diameter / 2, "#2b3854", 0.06);
  }
  for (const [otherX, otherY] of others) disc(otherX, otherY, diameter / 2, "#2b3854", 0.08);
  if (targetX !== null) {
    const shape = grid ? square : disc;
    const colour = inside ? "#f5d442" : "#3f9fe6";
    if (state.phase === "wait") disc(...stay, "#f5d442", 0.1);
    else shape(targetX, targetY, diameter / 2, colour + "48");
    shape(targetX, targetY, diameter / 2, colour, 0.12);
    shape(targetX, targetY, (fill * diameter) / 2, colour);
  }
  pen.beginPath();
  for (const [, trailX, trailY] of past) pen.lineTo(trailX, trailY);
  paint("#ffffff50", 0.15);
  // The operator still sees a cursor that is hidden from the subject, as a ring.
  disc(x, y, 0.4, "#ffffff", state.hidden ? 0.1 : 0);
}

requestAnimationFrame(drawScreen);
