"use strict";
const readout = document.getElementById("readout");
const REACH = 12;

// The text of the point nearest to the pointer, if one is within reach.
function nearest(data, box, event) {
  const place = (value, [start, stop], size) => (size * (value - start)) / (stop - start);
  const column = place(1, data.across, box.width) - place(0, data.across, box.width);
  let best, least = Math.max(REACH, column);
  data.x.forEach((x, k) => {
    const across = box.left + place(x, data.across, box.width) - event.clientX;
    const down = data.y ? box.top + place(data.y[k], data.down, box.height) - event.clientY : 0;
    const distance = Math.hypot(across, down);
    if (distance < least) [best, least] = [data.texts[k], distance];
  });
  return best;
}

for (const plot of document.querySelectorAll("[data-readout]")) {
  let data;
  const show = (event) => {
    data ??= JSON.parse(plot.dataset.readout);
    const text = nearest(data, plot.getBoundingClientRect(), event);
    readout.hidden = !text;
    readout.textContent = text ?? "";
    const room = document.documentElement.clientWidth - readout.offsetWidth - 4;
    readout.style.left = `${Math.min(event.clientX + 12, room)}px`;
    readout.style.top = `${event.clientY - 32}px`;
  };
  plot.addEventListener("pointermove", show);
  plot.addEventListener("pointerdown", show);
  plot.addEventListener("pointerleave", () => (readout.hidden = true));
}
