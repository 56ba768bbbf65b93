// The two ways to draw a map: on the cortex, and in three slices. Each can draw itself, recolour,
// turn to a source, and say which source a point belongs to.
/* global Plotly, element, mapAt */
/* exported Cortex, Slices, CONFIG */
"use strict";

const CONFIG = { displayModeBar: false, responsive: true };
const MARGIN = { l: 0, r: 0, t: 24, b: 0 };
const DISTANCE = 1.4;

function heat(data, map) {
  const colours = map === "credible" ? Array(2).fill(data.colours.credible) : data.colours.heat;
  return colours.map((colour, k) => [k / (colours.length - 1), colour]);
}

// The colour bar belongs to a trace of its own, so that it is in the map's units.
function colourBar(data, { map, threshold }) {
  const top = map === "current" ? data.peak : 1;
  const title = map === "current" ? `${data.quantity} (${data.unit})` : "Probability";
  return {
    color: [0],
    size: 0.01,
    opacity: 0,
    cmin: threshold * top,
    cmax: top,
    colorscale: heat(data, map),
    showscale: map !== "credible",
    colorbar: { title: { text: title, side: "right" }, thickness: 12, len: 0.7, outlinewidth: 0 },
  };
}

// Plotly reads tags in its text, so a user's name is escaped.
function caption(data, { condition, sample }) {
  const name = data.conditions.length > 1 ? data.conditions[condition].name : "";
  const text = [name, data.labels[sample]].filter(Boolean).join(", ");
  return text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

function thirds(array, scale = 1) {
  const length = array.length / 3;
  return [0, 1, 2]
    .map((k) => array.slice(k * length, (k + 1) * length))
    .map((part) => (scale === 1 ? part : Float32Array.from(part, (value) => scale * value)));
}

class Cortex {
  constructor(data, state) {
    this.data = data;
    this.state = state;
  }

  // The two greys lie below zero, and the colours from the threshold up above it.
  intensities() {
    const shares = mapAt(this.data, this.state);
    const { threshold } = this.state;
    return this.data.cortex.map(({ owners, sulcus }) =>
      Float32Array.from(owners, (row, vertex) => {
        const share = row < 0 ? 0 : shares[row];
        return share >= threshold
          ? (share - threshold) / (1 - threshold)
          : 0.1 * sulcus[vertex] - 0.25;
      }),
    );
  }

  draw() {
    const { data, state } = this;
    const { hemis, eye } = data.views[state.view];
    const greys = [
      [0, data.colours.gyrus],
      [0.08, data.colours.sulcus],
    ];
    const colours = heat(data, state.map).map(([at, colour]) => [0.2 + 0.8 * at, colour]);
    const intensities = this.intensities();
    const meshes = data.cortex.map((hemi, number) => {
      const [x, y, z] = thirds(hemi[state.surface], 0.1);
      const [i, j, k] = thirds(hemi.triangles);
      return {
        ...{ type: "mesh3d", x, y, z, i, j, k, intensity: intensities[number] },
        ...{ cmin: -0.25, cmax: 1, colorscale: [...greys, ...colours], showscale: false },
        // Only a medial view must hide the other hemisphere.
        visible: hemis.includes(hemi.name) || !state.view.endsWith("medial"),
        lighting: { ambient: 0.6, diffuse: 0.55, specular: 0.03, fresnel: 0 },
        lightposition: { x: -2e4, y: 3e4, z: 1e5 },
        hoverinfo: "none",
      };
    });
    const bar = { type: "scatter3d", mode: "markers", x: [0], y: [0], z: [0], hoverinfo: "skip" };
    const hidden = { visible: false, showspikes: false };
    const [x, y, z] = eye.map((value) => DISTANCE * value);
    const scene = {
      ...{ xaxis: hidden, yaxis: { ...hidden }, zaxis: { ...hidden }, aspectmode: "data" },
      camera: {
        eye: { x: 1.15 * x, y: 1.15 * y, z: 1.35 * z },
        up: z ? { x: 0, y: 1, z: 0 } : { x: 0, y: 0, z: 1 },
      },
      dragmode: "orbit",
    };
    return Plotly.react(
      element("brain"),
      [...meshes, { ...bar, marker: colourBar(data, state) }],
      {
        ...{ scene, margin: MARGIN, showlegend: false },
        title: { text: caption(data, state), font: { size: 14 } },
        uirevision: state.turns, // The user's own turn stands until a view is asked for.
      },
      CONFIG,
    );
  }

  recolour() {
    const title = { "title.text": caption(this.data, this.state) };
    return Plotly.update(element("brain"), { intensity: this.intensities() }, title, [0, 1]);
  }

  face(source) {
    this.state.view = source.view;
    this.state.turns++;
  }

  rowAt({ curveNumber, pointNumber }) {
    return this.data.cortex[curveNumber]?.owners[pointNumber] ?? -1;
  }
}

// Each plane's name, and its axes: across, up and normal.
const PLANES = { Sagittal: [1, 2, 0], Coronal: [0, 2, 1], Axial: [0, 1, 2] };

class Slices {
  constructor(data, state) {
    this.data = data;
    this.state = state;
    const shares = mapAt(data, state);
    this.face({ row: shares.indexOf(shares.reduce((a, b) => Math.max(a, b))) });
  }

  voxel([across, up], x, y) {
    const place = [...this.centre];
    place[across] = x;
    place[up] = y;
    return place;
  }

  index([x, y, z]) {
    const { shape } = this.data.volume;
    return (x * shape[1] + y) * shape[2] + z;
  }

  cut(axes, value) {
    const { shape } = this.data.volume;
    return Array.from({ length: shape[axes[1]] }, (_, y) =>
      Array.from({ length: shape[axes[0]] }, (_, x) => value(this.index(this.voxel(axes, x, y)))),
    );
  }

  draw() {
    const { data, state } = this;
    const { owners, grey, shape } = data.volume;
    const shares = mapAt(data, state);
    const shown = (voxel) =>
      shares[owners[voxel]] >= state.threshold ? shares[owners[voxel]] : null;
    const traces = [];
    const layout = {
      margin: MARGIN,
      showlegend: false,
      annotations: [],
      shapes: [],
      dragmode: false,
    };
    Object.entries(PLANES).forEach(([name, axes], k) => {
      const suffix = k ? k + 1 : "";
      const [xaxis, yaxis] = [`x${suffix}`, `y${suffix}`];
      const common = { type: "heatmap", xaxis, yaxis, showscale: false, hoverinfo: "none" };
      traces.push(
        {
          ...common,
          z: this.cut(axes, (voxel) => grey[voxel]),
          colorscale: "Greys",
          zsmooth: "best",
          zmin: 0,
          zmax: 255,
        },
        {
          ...common,
          z: this.cut(axes, shown),
          colorscale: heat(data, state.map),
          zmin: state.threshold,
          zmax: 1,
        },
      );
      const range = (axis) => ({
        visible: false,
        range: [0, shape[axis] - 1],
        constrain: "domain",
      });
      layout[`xaxis${suffix}`] = {
        ...range(axes[0]),
        domain: [k / 3, (k + 0.98) / 3],
        anchor: yaxis,
      };
      layout[`yaxis${suffix}`] = { ...range(axes[1]), scaleanchor: xaxis, anchor: xaxis };
      const [x, y] = [this.centre[axes[0]], this.centre[axes[1]]];
      const line = {
        type: "line",
        xref: xaxis,
        yref: yaxis,
        line: { color: "#58a6ff", width: 0.7 },
      };
      layout.shapes.push(
        { ...line, x0: x, x1: x, y0: 0, y1: shape[axes[1]] - 1 },
        { ...line, x0: 0, x1: shape[axes[0]] - 1, y0: y, y1: y },
      );
      const text = k ? `L &nbsp; ${name} &nbsp; R` : name;
      const place = { xref: `${xaxis} domain`, yref: `${yaxis} domain`, x: 0.5, y: 0 };
      layout.annotations.push({ ...place, text, yanchor: "top", showarrow: false });
    });
    traces.push({
      x: [0],
      y: [0],
      mode: "markers",
      hoverinfo: "skip",
      marker: colourBar(data, state),
    });
    layout.title = { text: caption(data, state), font: { size: 14 } };
    layout.margin = { ...MARGIN, b: 20 };
    return Plotly.react(element("brain"), traces, layout, CONFIG);
  }

  recolour() {
    return this.draw();
  }

  face({ row }) {
    this.centre = Array.from(this.data.volume.voxelOf.subarray(3 * row, 3 * row + 3));
  }

  pointed({ curveNumber, x, y }) {
    return this.voxel(Object.values(PLANES)[Math.floor(curveNumber / 2)], x, y);
  }

  moveTo(point) {
    this.centre = this.pointed(point);
  }

  rowAt(point) {
    return this.data.volume.owners[this.index(this.pointed(point))];
  }
}
