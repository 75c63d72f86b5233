// The front in objective space, coloured by a column of the reader's choice.

// Remote desktops often lack WebGL, which only the 3-D view needs.
let webGL;
const hasWebGL = () => (webGL ??= Boolean(document.createElement("canvas").getContext("webgl")));

async function showScatter() {
  const target = $("#front");
  const names = Object.keys(data.views).filter((name) => name !== "3-D" || hasWebGL());
  const buttons = names.map((name) => element("button", {}, name));
  let waiting = true;

  async function open(name) {
    if (name !== state.view) Plotly.purge(target);
    state.view = name;
    buttons.forEach((button) => (button.ariaPressed = button.textContent === name));
    await paint();
    target.removeAllListeners("plotly_click");
    target.on("plotly_click", ({ points: [point] }) => {
      const row = point.pointNumber;
      if (point.data.meta === "designs" && row !== state.chosen) choose(row);
    });
  }

  function paint() {
    const figure = structuredClone(data.views[state.view]);
    const kept = new Set(state.kept);
    const colours = allRows.map((row) => (kept.has(row) ? state.colours[row] : FADED));
    for (const trace of designTraces(figure)) {
      const ring = ringFor(trace);
      Object.assign(trace, { hovertext: data.hover, marker: { ...trace.marker, color: colours } });
      ring.hovertext = [data.hover[state.chosen]]; // in 3-D the ring hides its design
      for (const axis of "xyz") if (trace[axis]) ring[axis] = [trace[axis][state.chosen]];
      figure.data.push(ring);
    }
    target.style.height = `${figure.layout.height ?? 500}px`;
    delete figure.layout.height;
    return draw(target, figure, state.view);
  }

  // Later and at most once at a time, so that a brush follows the pointer without waiting for it.
  watch(["kept", "colours", "chosen"], () => {
    if (waiting) return;
    waiting = true;
    setTimeout(() => {
      waiting = false;
      if (target.isConnected) paint();
    }, 120);
  });

  buttons.forEach((button) => (button.onclick = () => open(button.textContent)));
  $("#views").replaceChildren(...(names.length > 1 ? buttons : []));
  waiting = false;
  await open(names.includes(state.view) ? state.view : names[0]);
}

const designTraces = (figure) => figure.data.filter((trace) => trace.meta === "designs");

function ringFor({ type, xaxis, yaxis, showlegend, marker }) {
  const size = marker.size + 8;
  return {
    ...{ type, xaxis, yaxis, showlegend },
    name: "Chosen",
    legendgroup: "chosen",
    mode: "markers",
    hoverinfo: "text",
    marker: { symbol: "circle-open", size, color: CHOSEN, line: { width: 2.5, color: CHOSEN } },
  };
}

function offerColours(axes) {
  offer($("#colour"), axes, "colouring", (column) => {
    change({ colours: column.at.map(colourAt) });
    $("#key").replaceChildren(...colourKey(column));
  });
}

function colourKey(column) {
  const swatch = (background, kind) =>
    element("i", { class: kind, style: `background:${background}` });
  if (column.options?.length <= 6) {
    return column.options.flatMap((option, k) => [
      swatch(colourAt(column.position(k)), "dot"),
      shortened(String(option), 12),
    ]);
  }
  const ramp = `linear-gradient(to right, ${[0, 0.25, 0.5, 0.75, 1].map(colourAt)})`;
  const [low, high] = [0, 1].map((at) => shortened(shown(column.valueAt(at), 3), 12));
  return [low, swatch(ramp, "ramp"), high];
}
