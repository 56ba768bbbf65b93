// Unpack what payload.py wrote.
/* exported element, load, mapAt */
"use strict";

const TYPES = { u1: Uint8Array, i2: Int16Array, i4: Int32Array, u4: Uint32Array, f4: Float32Array };
const LEVELS = 255;

function element(id) {
  return document.getElementById(id);
}

async function inflate({ type, packed }) {
  const text = atob(packed);
  const bytes = new Uint8Array(text.length);
  for (let k = 0; k < text.length; k++) bytes[k] = text.charCodeAt(k);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new TYPES[type](await new Response(stream).arrayBuffer());
}

async function unpack(node) {
  if (node === null || typeof node !== "object") return node;
  if ("packed" in node) return inflate(node);
  for (const key of Object.keys(node)) node[key] = await unpack(node[key]);
  return node;
}

// Give the data, once Plotly is there too.
async function load() {
  const library = document.createElement("script");
  const code = await inflate(JSON.parse(element("plotly").textContent));
  library.textContent = new TextDecoder().decode(code);
  document.head.append(library);

  const data = await unpack(JSON.parse(element("data").textContent));
  data.count = data.regionOf.length;
  // A map is stored as each sample's steps from the one before.
  for (const steps of [...data.probabilities, ...data.conditions.map((each) => each.current)]) {
    for (let k = data.count; k < steps.length; k++) steps[k] += steps[k - data.count];
  }
  return data;
}

// Give each source's share of the colour scale, as the state asks for it.
function mapAt(data, { condition, map, sample }) {
  const own = data.conditions[condition];
  if (map === "credible") return credibleRegions(data, own.sources, sample);
  const stored = map === "current" ? own.current : data.probabilities[own.probability];
  const levels = stored.subarray(sample * data.count, (sample + 1) * data.count);
  return Float32Array.from(levels, (level) => (level / LEVELS) ** 2);
}

function credibleRegions({ positions, count }, sources, sample) {
  const inside = new Float32Array(count);
  for (const [centre, radius] of sources.map((each) => each.places[sample]).filter(Boolean)) {
    for (let row = 0; row < count; row++) {
      const offsets = [0, 1, 2].map((k) => positions[3 * row + k] - positions[3 * centre + k]);
      if (Math.hypot(...offsets) <= radius) inside[row] = 1;
    }
  }
  return inside;
}
