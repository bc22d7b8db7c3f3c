// The three plots.

import { byId, setText } from "./dom.js";
import { brief, latency, size } from "./format.js";
import { linearAxis, logAxis, Plot } from "./plot.js";

export class Plots {
  #throughput = new Plot("throughput", (bytes) => `${size(bytes)}/s`, linearAxis(2), 3);
  #rate = new Plot("rate", brief, linearAxis(10));
  #latency = new Plot("latency", latency, logAxis);
  #tail = false;

  /** @param {() => void} changed */
  constructor(changed) {
    byId("latency-switch").addEventListener("click", () => {
      this.#tail = !this.#tail;
      setText(byId("latency-title"), this.#tail ? "p99 latency" : "Mean latency");
      setText(byId("latency-switch"), this.#tail ? "Show mean" : "Show p99");
      changed();
    });
  }

  /** @param {import("./history.js").Sample[]} samples */
  draw(samples) {
    this.#throughput.draw(samples, "bytes");
    this.#rate.draw(samples, "commands");
    this.#latency.draw(samples, this.#tail ? "p99" : "mean");
  }
}
