// A map whose frames, such as years, change in the browser. engine/views/charts/choropleth.py writes its two documents.
// Names and sentences are users' text: they go through textContent, never through markup.

const PLAY_MILLISECONDS = 900;
const DRAG_PIXELS = 4;
const MOST_ZOOM = 200;

class MapView {
  constructor(root) {
    this.root = root;
    this.svg = this.part("svg");
    this.slider = this.part("input");
    this.paths = [];
    this.slider.oninput = () => {
      this.stop();
      this.paint(this.slider.value);
    };
    this.slider.onchange = () => this.tell("year", this.frame);
    this.part(".play").onclick = () => (this.timer ? this.pause() : this.play());
    this.part(".in").onclick = () => this.zoom(2);
    this.part(".out").onclick = () => this.zoom(1 / 2);
    this.svg.onpointerdown = (event) => this.grab(event);
    this.svg.onpointermove = (event) => this.move(event);
    this.svg.onpointerleave = () => this.hover(-1);
    this.svg.onclick = (event) => this.click(event);
  }

  part(selector) {
    return this.root.querySelector(selector);
  }

  // The old picture stays until the new one is whole. The frame on show is the browser's own, as long as the
  // frames are the same: the server's echo of an earlier choice must not move it back.
  async update(data, tell) {
    this.latest = data;
    this.tell = tell;
    const before = this.data ?? {};
    let shapes, frames;
    try {
      [shapes, frames] = await Promise.all([
        data.shapes === before.shapes ? this.shapes : fetched(data.shapes),
        data.frames === before.frames ? this.frames : fetched(data.frames),
      ]);
    } catch {
      if (this.latest === data) this.fail();
      return;
    }
    if (this.latest !== data) return;
    Object.assign(this, { data, shapes, frames });

    if (data.shapes !== before.shapes) this.draw();
    if (data.shapes !== before.shapes || String(data.view) !== String(before.view)) this.look(data.view);
    this.svg.style.aspectRatio = `${data.whole[2]} / ${data.whole[3]}`;
    this.svg.setAttribute("aria-label", data.description);
    this.root.classList.toggle("clickable", data.clickable);
    this.part(".marked").setAttribute("d", shapes.paths[shapes.ids.indexOf(data.marked)] ?? "");
    this.part(".years").hidden = !data.headings;
    if (data.headings) {
      const years = Object.keys(data.headings).map(Number);
      Object.assign(this.slider, { min: Math.min(...years), max: Math.max(...years) });
    }
    if (data.frames !== before.frames || !data.headings) {
      this.stop();
      this.paint(data.frame);
    }
  }

  // An old map must not stand under a new legend.
  fail() {
    this.stop();
    this.data = null;
    this.paths = [];
    this.part(".areas").replaceChildren();
    this.part(".years").hidden = true;
    this.note("The map could not be loaded. Reload the page.");
  }

  draw() {
    this.paths = this.shapes.paths.map((outline) => {
      const path = document.createElementNS(this.svg.namespaceURI, "path");
      path.setAttribute("d", outline);
      return path;
    });
    this.part(".areas").replaceChildren(...this.paths);
    this.part(".borders").setAttribute("d", this.shapes.borders);
    this.part(".borders").style.opacity = this.shapes.regions ? 0.67 : 0.27;
    this.hover(-1);
  }

  paint(frame) {
    this.frame = frame;
    this.frames[frame].colours.forEach((colour, at) => this.paths[at].setAttribute("fill", colour));
    if (this.data.headings) {
      this.slider.value = frame;
      this.part("h3").textContent = this.data.headings[frame];
    }
    this.note(this.data.notes[frame]);
    this.hover(this.hovered);
  }

  note(words) {
    Object.assign(this.part(".note"), { hidden: !words, textContent: words ?? "" });
  }

  play() {
    const step = () => {
      const last = Number(this.slider.max);
      this.paint(Number(this.frame) < last ? Number(this.frame) + 1 : this.slider.min);
      if (Number(this.frame) === last) this.pause();
    };
    this.part(".play").textContent = "Pause";
    this.timer = setInterval(() => (this.root.isConnected ? step() : this.stop()), PLAY_MILLISECONDS);
    step();
  }

  pause() {
    this.stop();
    this.tell("year", this.frame);
  }

  stop() {
    clearInterval(this.timer);
    this.timer = null;
    this.part(".play").textContent = "Play";
  }

  look(box) {
    this.box = box;
    this.svg.setAttribute("viewBox", box.join(" "));
  }

  zoom(factor) {
    const [left, top, width, height] = this.box;
    const { whole } = this.data;
    const [newWidth, newHeight] = [width / factor, height / factor];
    if (newWidth >= whole[2] || newHeight >= whole[3]) this.look(whole);
    else if (newWidth * MOST_ZOOM > whole[2]) {
      this.look([left + (width - newWidth) / 2, top + (height - newHeight) / 2, newWidth, newHeight]);
    }
  }

  grab(event) {
    this.grabbed = { x: event.clientX, y: event.clientY, box: this.box };
    this.dragged = false;
  }

  move(event) {
    if (!event.buttons) this.grabbed = null;
    const start = this.grabbed;
    if (start?.box && Math.hypot(event.clientX - start.x, event.clientY - start.y) > DRAG_PIXELS) this.dragged = true;
    if (start && this.dragged) {
      const [left, top, width, height] = start.box;
      const pixels = this.svg.getScreenCTM().a;
      this.look([left - (event.clientX - start.x) / pixels, top - (event.clientY - start.y) / pixels, width, height]);
      this.hover(-1);
      return;
    }
    this.hover(this.paths.indexOf(event.target));
    const frame = this.svg.getBoundingClientRect();
    const tip = this.part(".tip");
    const [x, y] = [event.clientX - frame.left, event.clientY - frame.top];
    tip.style.left = `${Math.max(0, Math.min(x + 12, frame.width - tip.offsetWidth))}px`;
    tip.style.top = `${y > frame.height / 2 ? y - tip.offsetHeight - 12 : y + 16}px`;
  }

  hover(at = -1) {
    this.hovered = at;
    this.part(".tip").hidden = at < 0;
    this.part(".hovered").setAttribute("d", at < 0 ? "" : this.shapes.paths[at]);
    if (at < 0) return;
    this.part(".tip b").textContent = this.shapes.names[at];
    this.part(".tip span").textContent = this.frames[this.frame].sentences[at];
  }

  click(event) {
    const at = this.paths.indexOf(event.target);
    if (at >= 0 && !this.dragged && this.data.clickable) this.tell("area", this.shapes.ids[at]);
  }
}

async function fetched(url) {
  const response = await fetch(url);
  if (!response.ok) throw new Error(`${url}: ${response.status}`);
  return response.json();
}

export default function ({ data, parentElement, setTriggerValue }) {
  const root = parentElement.querySelector(".frailty-map");
  root.view ??= new MapView(root);
  root.view.update(data, setTriggerValue);
}
