// The controls: each changes the state, and the brain, the waveforms and the table follow it.
/* global Plotly, element, load, mapAt, Cortex, Slices, CONFIG */
"use strict";

const FRAME_MS = 60;
const PLAY_FRAMES = 150; // A long estimate skips samples, so that it plays in about ten seconds.
const FAST_STEP = 10; // Samples, with the shift key.

class Viewer {
  constructor(data) {
    this.data = data;
    this.state = {
      condition: 0,
      map: "current",
      sample: data.sample,
      threshold: data.threshold,
      surface: data.cortex?.[0].canInflate ? "inflated" : "folded",
      view: data.view,
      turns: 1,
    };
    this.brain = new (data.cortex ? Cortex : Slices)(data, this.state);
    this.timer = null;
    this.pointed = -1;
  }

  get condition() {
    return this.data.conditions[this.state.condition];
  }

  async start() {
    this.fillControls();
    element("fallback").hidden = true;
    element("viewer").hidden = false;
    await this.redraw();
    this.listen();
    document.body.dataset.ready = "true";
  }

  fillControls() {
    const { data, state } = this;
    const maps = { current: data.quantity };
    if (this.condition.hasPosterior) {
      Object.assign(maps, { probability: "Probability", credible: "95% credible regions" });
    }
    element("map").append(...Object.entries(maps).map(([key, name]) => new Option(name, key)));
    element("condition").append(...data.conditions.map(({ name }, k) => new Option(name, k)));
    element("condition").hidden = data.conditions.length < 2;
    element("surface").hidden = state.surface !== "inflated";
    element("time").hidden = element("traces").hidden = data.places.length < 2;
    element("slider").max = data.places.length - 1;
    element("threshold").value = 100 * state.threshold;
    element("frame").textContent = `${data.frame} (mm)`;
    for (const view of data.cortex ? Object.keys(data.views) : []) {
      const button = element("views").appendChild(document.createElement("button"));
      button.textContent = view;
      button.onclick = () => {
        this.brain.face({ view });
        this.redraw();
      };
    }
  }

  listen() {
    const { data, state } = this;
    const controls = { condition: Number, map: String, surface: String, threshold: (v) => v / 100 };
    for (const [id, read] of Object.entries(controls)) {
      element(id).oninput = ({ target }) => {
        state[id] = read(target.value);
        this.redraw();
      };
    }
    element("slider").oninput = ({ target }) => this.goTo(Number(target.value));
    element("play").onclick = () => this.togglePlaying();
    element("png").onclick = () =>
      Plotly.downloadImage(element("brain"), { format: "png", scale: 2, filename: "brain" });
    element("traces").addEventListener("click", (event) => {
      // Plotly's own event comes only for a click on a line.
      const area = element("traces").querySelector(".nsewdrag").getBoundingClientRect();
      const share = (event.clientX - area.left) / area.width;
      const place = data.places[0] + share * (data.places.at(-1) - data.places[0]);
      const gaps = data.places.map((each) => Math.abs(each - place));
      this.goTo(gaps.indexOf(Math.min(...gaps)));
    });
    element("brain").on("plotly_hover", ({ points }) => {
      this.pointed = this.brain.rowAt(points[0]);
      this.readOut();
    });
    if (!data.cortex) {
      element("brain").on("plotly_click", ({ points }) => {
        this.brain.moveTo(points[0]);
        this.brain.draw();
      });
    }
    document.addEventListener("keydown", (event) => this.onKey(event));
  }

  onKey(event) {
    const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (step && !event.target.matches("select, #threshold")) {
      event.preventDefault();
      this.goTo(this.state.sample + step * (event.shiftKey ? FAST_STEP : 1));
    } else if (event.key === " " && event.target === document.body) {
      event.preventDefault();
      this.togglePlaying();
    }
  }

  togglePlaying() {
    const count = this.data.places.length;
    const step = Math.ceil(count / PLAY_FRAMES);
    const advance = () => this.goTo((this.state.sample + step) % count);
    this.timer = this.timer ? clearInterval(this.timer) : setInterval(advance, FRAME_MS);
    element("play").textContent = this.timer ? "Pause" : "Play";
  }

  // A step in time only recolours. Steps that come faster than they are drawn are merged.
  goTo(sample) {
    this.state.sample = Math.max(0, Math.min(sample, this.data.places.length - 1));
    this.showTime();
    this.pending ??= requestAnimationFrame(() => {
      this.pending = null;
      const place = this.data.places[this.state.sample];
      Plotly.relayout(element("traces"), { "shapes[0].x0": place, "shapes[0].x1": place });
      this.brain.recolour();
    });
  }

  async redraw() {
    for (const button of element("views").children) {
      button.setAttribute("aria-pressed", button.textContent === this.state.view);
    }
    this.fillTable();
    this.showTime();
    await Promise.all([this.brain.draw(), this.drawTraces()]);
  }

  showTime() {
    const { sample } = this.state;
    element("slider").value = sample;
    element("when").textContent = this.data.labels[sample];
    this.condition.sources.forEach((source, k) => {
      element("sources").tBodies[0].rows[k].classList.toggle("on", sample in source.places);
    });
    this.readOut();
  }

  readOut() {
    const { data, state, pointed: row } = this;
    if (row < 0) return;
    const share = mapAt(data, state)[row];
    const values = {
      current: `${Number((share * data.peak).toPrecision(2))} ${data.unit}`,
      probability: `probability ${share.toFixed(2)}`,
      credible: `${share ? "inside" : "outside"} a credible region`,
    };
    const position = Array.from(data.positions.subarray(3 * row, 3 * row + 3), Math.round);
    const parts = [data.regions[data.regionOf[row]], `${data.frame} ${position.join(", ")} mm`];
    element("readout").textContent = [...parts, values[state.map]].filter(Boolean).join(" · ");
  }

  fillTable() {
    const body = element("sources").tBodies[0];
    const { sources } = this.condition;
    element("sources").hidden = !sources.length;
    if (this.listed === sources) return; // or the row that has the focus would lose it
    this.listed = sources;
    body.replaceChildren();
    sources.forEach((source, k) => {
      const row = body.insertRow();
      const where = [source.region, source.position.join(", ")];
      const sure = [source.confidence.toFixed(2), `${source.radius} mm`];
      for (const text of [k + 1, ...where, this.data.labels[source.sample], ...sure]) {
        row.insertCell().textContent = text;
      }
      row.tabIndex = 0;
      row.onkeydown = (event) => event.key === "Enter" && row.click();
      row.onclick = () => {
        this.state.sample = source.sample;
        this.pointed = source.row;
        this.brain.face(source);
        this.redraw();
      };
    });
  }

  drawTraces() {
    const { places, axis } = this.data;
    const { values, label, numbered } = this.condition.traces;
    const lines = Array.from({ length: values.length / places.length }, (_, k) => ({
      x: places,
      y: values.subarray(k * places.length, (k + 1) * places.length),
      mode: "lines",
      name: `Source ${k + 1}`,
      line: numbered ? { width: 1.8 } : { width: 0.7, color: "#555" },
      hoverinfo: "skip",
    }));
    const place = places[this.state.sample];
    const cursor = { type: "line", x0: place, x1: place, yref: "paper", y0: 0, y1: 1 };
    return Plotly.react(
      element("traces"),
      lines,
      {
        margin: { l: 55, r: 10, t: 5, b: 38 },
        font: { size: 11 },
        showlegend: numbered && innerWidth > 600,
        legend: { itemclick: false, itemdoubleclick: false },
        xaxis: {
          title: { text: axis, standoff: 4 },
          range: [places[0], places.at(-1)],
          fixedrange: true,
        },
        yaxis: { title: { text: label }, fixedrange: true },
        shapes: [{ ...cursor, line: { color: "#0a58ca", width: 2 } }],
      },
      CONFIG,
    );
  }
}

async function main() {
  const reason = element("reason");
  try {
    reason.textContent = "Loading. Meanwhile, here is a still figure.";
    const data = await load();
    if (data.cortex && !document.createElement("canvas").getContext("webgl")) {
      reason.textContent =
        "This browser has no WebGL, so the brain cannot be turned. Here is a still figure.";
      return;
    }
    await new Viewer(data).start();
  } catch (error) {
    element("viewer").hidden = true;
    element("fallback").hidden = false;
    reason.textContent = `This browser cannot show the viewer (${error.message}). Here is a still figure.`;
  }
}

main();
