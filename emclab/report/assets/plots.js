// Makes the drawn plots zoom and show values. Until a plot is touched, its points are not even decoded.
"use strict";
(() => {
  const GRID = "#cfd4db", FINE_GRID = "#e8ebef", COLUMNS = 1400;

  function decode(text, Type) {
    const raw = atob(text), bytes = new Uint8Array(raw.length);
    for (let i = 0; i < raw.length; i++) bytes[i] = raw.charCodeAt(i);
    return new Type(bytes.buffer);
  }

  function add(parent, name, attributes, text) {
    const node = document.createElementNS(parent.namespaceURI, name);
    for (const key in attributes) node.setAttribute(key, attributes[key]);
    if (text) node.textContent = text;
    return parent.appendChild(node);
  }

  // `from` and `to` are the part in view, as logarithms if the axis is logarithmic.
  class Axis {
    constructor(given) { Object.assign(this, given); this.reset(); }
    reset() { this.from = this.warp(this.low); this.to = this.warp(this.high); }
    warp(value) { return this.is_log ? Math.log10(value) : value; }
    position(value) { return (this.warp(value) - this.from) / (this.to - this.from); }
    value(position) {
      const warped = this.from + position * (this.to - this.from);
      return this.is_log ? 10 ** warped : warped;
    }
    get magnification() { return (this.warp(this.high) - this.warp(this.low)) / (this.to - this.from); }
    show(start, stop) {
      const low = this.warp(this.low), high = this.warp(this.high), span = this.to - this.from;
      const width = Math.min(Math.max((stop - start) * span, (high - low) * 1e-7), high - low);
      this.from = Math.min(Math.max(this.from + start * span, low), high - width);
      this.to = this.from + width;
    }
    label(value) { return String(Number((value / this.factor).toPrecision(10))).replace("-", "−"); }
    reading(value, digits) {
      const decimals = this.decimals ?? (this.unit.startsWith("dB") ? 2 : null), shown = value / this.factor;
      const number = decimals === null || this.factor !== 1 ? Number(shown.toPrecision(digits)) : shown.toFixed(decimals);
      return (number + " " + this.unit).trim();
    }
    ticks(about) {
      const low = this.value(0), high = this.value(1), ticks = [];
      if (this.is_log && high > 4 * low) {
        for (const digit of [1, 5, 2, 3, 7, 4, 6, 8, 9]) {
          for (let decade = Math.floor(this.from); decade <= this.to; decade++) {
            const value = digit * 10 ** decade, place = this.position(value);
            const hasRoom = ticks.every(([other, label]) => !label || Math.abs(other - place) > 0.055);
            if (place >= 0 && place <= 1) ticks.push([place, hasRoom ? this.label(value) : ""]);
          }
        }
        return ticks;
      }
      const least = (high - low) / about, power = 10 ** Math.floor(Math.log10(least));
      const step = Math.max([1, 2, 5, 10].find(digit => digit * power >= least * 0.999999) * power, this.is_whole);
      for (let count = Math.ceil(low / step - 1e-6); count <= high / step + 1e-6 && ticks.length < 30; count++) {
        ticks.push([this.position(count * step), this.label(count * step)]);
      }
      return ticks;
    }
  }

  // As in thinning.py: each column keeps its highest, lowest, first and last point, and its gaps.
  function thinned(line, axis) {
    const { warped, y } = line, scale = COLUMNS / (axis.to - axis.from), kept = [];
    let column = NaN, first = 0, top = -1, bottom = -1, firstGap = -1, lastGap = -1;
    const close = last => kept.push(
      ...[...new Set([first, top, bottom, firstGap, lastGap, last])].filter(i => i >= 0).sort((a, b) => a - b));
    for (let i = 0; i < y.length; i++) {
      const own = Math.max(-1, Math.min(COLUMNS + 1, Math.floor((warped[i] - axis.from) * scale)));
      if (own !== column && !Number.isNaN(own)) {
        if (i) close(i - 1);
        column = own; first = i; top = bottom = firstGap = lastGap = -1;
      }
      if (Number.isNaN(y[i])) {
        if (firstGap < 0) firstGap = i;
        lastGap = i;
      } else {
        if (top < 0 || y[i] > y[top]) top = i;
        if (bottom < 0 || y[i] < y[bottom]) bottom = i;
      }
    }
    close(y.length - 1);
    return kept;
  }

  // A limit is read between its corners, and at a step the lower one holds. Others are read at their points.
  function levelAt(line, warped) {
    let level = NaN;
    for (let i = 0; i < line.y.length; i++) {
      const here = line.warped[i], next = line.warped[i + 1];
      let own = NaN;
      if (Math.abs(here - warped) <= 1e-12 * Math.abs(warped)) own = line.y[i];
      else if (line.style === "limit" && here < warped && warped < next) {
        own = line.y[i] + (line.y[i + 1] - line.y[i]) * (warped - here) / (next - here);
      }
      if (Number.isNaN(level) || (line.style === "limit" ? own < level : own > level)) level = own;
    }
    return level;
  }

  class Plot {
    constructor(figure) {
      const data = JSON.parse(figure.querySelector("script").textContent), paths = figure.querySelectorAll(".line");
      this.svg = figure.querySelector(".drawing svg");
      this.grid = this.svg.querySelector(".grid");
      this.readout = figure.querySelector(".readout");
      Object.assign(this, data.frame, { polar: data.polar, x: new Axis(data.x), y: new Axis(data.y) });
      this.lines = data.lines.map((line, index) => {
        const y = decode(line.y, Float32Array), grid = data.grids[line.grid];
        const x = Array.isArray(grid) ? new Float64Array(y.length).map((_, i) => grid[0] + i * grid[1]) : decode(grid, Float64Array);
        const own = { ...line, x, y, warped: this.x.is_log ? x.map(Math.log10) : x, path: paths[index], isShown: true };
        return Object.assign(own, { kept: thinned(own, this.x), drawn: own.path.getAttribute("d") });
      });
      this.drawnGrid = [...this.grid.children];
      this.ring = add(this.svg, "circle", { class: "pointer", r: 0, fill: "none", stroke: "#111827", "stroke-width": 1.5 });
      this.box = add(this.svg, "rect", { class: "pointer", fill: "#1b365d", opacity: 0.15 });
    }

    place(x, y) {
      const across = this.x.position(x), up = this.y.position(y);
      if (!this.polar) return [this.left + across * this.width, this.top + (1 - up) * this.height];
      const radius = Math.max(up, 0) / 2, angle = 2 * Math.PI * across;
      return [this.left + (0.5 + radius * Math.sin(angle)) * this.width, this.top + (0.5 - radius * Math.cos(angle)) * this.height];
    }

    pointer(event) {
      const point = new DOMPoint(event.clientX, event.clientY).matrixTransform(this.svg.getScreenCTM().inverse());
      const across = (point.x - this.left) / this.width, up = 1 - (point.y - this.top) / this.height;
      return { x: point.x, y: point.y, across, up, radius: 2 * Math.hypot(across - 0.5, up - 0.5) };
    }

    outline(line) {
      const [width, shift] = line.bar.map(part => part * this.width * this.x.magnification);
      const base = this.place(this.x.low, Math.max(this.y.low, Math.min(0, this.y.high)))[1];
      let path = "", isDrawing = false;
      for (const i of line.kept) {
        const [x, y] = this.place(line.x[i], line.y[i]), at = x.toFixed(1) + " " + y.toFixed(1);
        if (Number.isNaN(y)) { isDrawing = false; continue; }
        if (line.mark) path += "M" + at + line.mark;
        else if (width) path += `M${x + shift - width / 2} ${base}V${y}h${width}V${base}z`;
        else path += isDrawing ? "L" + at : "M" + at + "h0";
        isDrawing = true;
      }
      return path;
    }

    drawGrid() {
      const { grid, left, top, width, height } = this;
      if (this.polar) {
        grid.replaceChildren(...this.drawnGrid.slice(0, 24));  // the spokes and their angles
        for (const [place, label] of this.y.ticks(7)) {
          const cx = left + width / 2, cy = top + height / 2, r = Math.max(place, 0) * width / 2;
          add(grid, "circle", { cx, cy, r, fill: "none", stroke: GRID });
          add(grid, "text", { x: cx + 3, y: cy - r + 11, "font-size": 10 }, label);
        }
        return;
      }
      grid.replaceChildren();
      for (const [place, label] of this.x.ticks(8)) {
        const x = left + place * width;
        add(grid, "path", { d: `M${x} ${top}v${height}`, stroke: label ? GRID : FINE_GRID });
        add(grid, "text", { x, y: top + height + 16, "text-anchor": "middle" }, label);
      }
      for (const [place, label] of this.y.ticks(11)) {
        const y = top + (1 - place) * height;
        add(grid, "path", { d: `M${left} ${y}h${width}`, stroke: GRID });
        add(grid, "text", { x: left - 6, y: y + 4, "text-anchor": "end" }, label);
      }
    }

    draw() {
      const isWhole = this.x.magnification < 1.000001 && this.y.magnification < 1.000001;
      if (isWhole) this.grid.replaceChildren(...this.drawnGrid); else this.drawGrid();
      for (const line of this.lines) {
        line.kept = thinned(line, this.x);
        line.path.setAttribute("d", isWhole ? line.drawn : this.outline(line));
      }
      this.hideReading();
    }

    reset() { this.x.reset(); this.y.reset(); this.draw(); }

    zoom(factor, about = 0.5) {
      if (this.polar) this.y.show(1 - 1 / factor, 1);
      else this.x.show(about - about / factor, about + (1 - about) / factor);
      if (factor < 1 && !this.polar) this.y.show(0.5 - 0.5 / factor, 0.5 + 0.5 / factor);
      this.draw();
    }

    drag(from, to, isMove) {
      if (isMove && !this.polar) {
        this.x.show(from.across - to.across, 1 + from.across - to.across);
        this.y.show(from.up - to.up, 1 + from.up - to.up);
        this.start = to;
        return this.draw();
      }
      const isTall = this.polar || Math.abs(to.y - from.y) > 20;
      const box = { x: Math.min(from.x, to.x), width: Math.abs(to.x - from.x),
        y: isTall ? Math.min(from.y, to.y) : this.top, height: isTall ? Math.abs(to.y - from.y) : this.height };
      for (const key in box) this.box.setAttribute(key, box[key]);
    }

    endDrag(from, to) {
      this.box.setAttribute("width", 0);
      const range = key => [from[key], to[key]].map(part => Math.max(0, Math.min(1, part))).sort((a, b) => a - b);
      const [start, stop] = range(this.polar ? "radius" : "across"), [low, high] = range("up");
      if (stop - start < 0.007) return;
      (this.polar ? this.y : this.x).show(start, stop);
      if (!this.polar && (high - low) * this.height > 20) this.y.show(low, high);
      this.draw();
    }

    polarOffset(line, i, at) {
      const turns = this.x.position(line.x[i]) - Math.atan2(at.across - 0.5, at.up - 0.5) / (2 * Math.PI);
      return [(turns - Math.round(turns)) * Math.PI * this.width, (this.y.position(line.y[i]) - at.radius) * this.width / 2];
    }

    nearest(at) {
      let best = null;
      for (const line of this.lines.filter(one => one.isShown)) {
        for (const i of line.kept) {
          const [x, y] = this.place(line.x[i], line.y[i]);
          if (x < this.left - 1 || x > this.left + this.width + 1) continue;
          // Across counts most, so that the reading follows the pointer; a mark attracts it.
          const [across, up] = this.polar ? this.polarOffset(line, i, at) : [x - at.x, y - at.y];
          const distance = Math.hypot(across, up / 8) + (line.style === "limit" ? 30 : line.mark ? -3 : 0);
          if (distance < (best ? best.distance : Infinity)) best = { line, i, x, y, distance };
        }
      }
      return best;
    }

    showReading(at) {
      const isInside = this.polar ? at.radius < 1.1 : Math.max(Math.abs(at.across - 0.5), Math.abs(at.up - 0.5)) <= 0.51;
      const found = isInside && this.nearest(at);
      if (!found) return this.hideReading();
      const row = text => this.readout.appendChild(Object.assign(document.createElement("div"), { textContent: text }));
      this.readout.replaceChildren();
      row(this.x.name + ": " + this.x.reading(found.line.x[found.i], 9));
      for (const line of this.lines.filter(one => one.isShown)) {
        const level = line === found.line ? line.y[found.i] : levelAt(line, found.line.warped[found.i]);
        if (Number.isNaN(level)) continue;
        const { style } = row(line.name + ": " + this.y.reading(level, 5));
        Object.assign(style, { color: line.mark ? "" : line.colour, fontWeight: line === found.line ? "bold" : "" });
      }
      for (const [key, value] of Object.entries({ cx: found.x, cy: found.y, r: 6 })) this.ring.setAttribute(key, value);
      const part = 100 * at.x / this.svg.viewBox.baseVal.width;
      Object.assign(this.readout.style, { top: "5%", left: part < 55 ? part + 3 + "%" : "", right: part < 55 ? "" : 103 - part + "%" });
      this.readout.hidden = false;
    }

    hideReading() { this.readout.hidden = true; this.ring.setAttribute("r", 0); }
  }

  function wake(figure) {
    let woken;
    const plot = () => woken ??= new Plot(figure), drawing = figure.querySelector(".drawing");
    const on = (name, action) => drawing.addEventListener(name, event => action(plot(), event));
    on("pointerdown", (own, event) => {
      if (event.button) return;
      own.start = own.pointer(event);
      drawing.setPointerCapture(event.pointerId);
    });
    on("pointermove", (own, event) => own.start
      ? own.drag(own.start, own.pointer(event), event.shiftKey) : own.showReading(own.pointer(event)));
    on("pointerup", (own, event) => {
      if (own.start) own.endDrag(own.start, own.pointer(event));
      own.start = null;
      own.showReading(own.pointer(event));
    });
    on("pointercancel", own => { own.start = null; own.box.setAttribute("width", 0); });
    on("pointerleave", own => own.hideReading());
    on("dblclick", own => own.reset());
    // The wheel scrolls the page, unless the plot has been clicked or Ctrl is held.
    drawing.addEventListener("wheel", event => {
      if (!event.ctrlKey && document.activeElement !== drawing) return;
      event.preventDefault();
      plot().zoom(event.deltaY < 0 ? 1.4 : 1 / 1.4, Math.max(0, Math.min(1, plot().pointer(event).across)));
    }, { passive: false });
    const tools = figure.querySelector(".tools"), actions = { in: own => own.zoom(2), out: own => own.zoom(0.5), reset: own => own.reset() };
    tools.hidden = false;
    tools.addEventListener("click", event => actions[event.target.name]?.(plot()));
    figure.querySelectorAll(".legend button").forEach((button, index) => button.addEventListener("click", () => {
      const line = plot().lines[index];
      line.isShown = !line.isShown;
      line.path.style.display = line.isShown ? "" : "none";
      button.setAttribute("aria-pressed", line.isShown);
    }));
    addEventListener("beforeprint", () => woken?.reset());
  }

  document.querySelectorAll("figure.plot").forEach(wake);
})();
