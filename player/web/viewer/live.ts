/** Receives a stream from the WebSocket of the server that gave the page. */
import { StreamDecoder, type Take } from "../src/index.js";
import { boundText, messageOf, page, showFacts, showSentences, sizeText } from "./panel.js";

export class LiveStream {
  /** The newest frames, until the page has drawn them. */
  newest: Take | null = null;
  readonly #decoder = new StreamDecoder();
  #latest: Take | undefined;
  #bytes = 0;
  #frames = 0;
  #joinedAt = 0;

  constructor() {
    const socket = new WebSocket(`${location.origin.replace(/^http/, "ws")}/stream`);
    socket.binaryType = "arraybuffer";
    socket.onmessage = ({ data }: MessageEvent<ArrayBuffer>) => {
      try {
        this.#receive(data);
      } catch (error) {
        socket.onmessage = socket.onclose = null;
        socket.close();
        showSentences(page.errors, [messageOf(error)]);
      }
    };
    socket.onclose = () => {
      if (!this.#decoder.finished)
        showSentences(page.errors, ["The connection was lost. Reload to try again."]);
    };
    showFacts({ Live: "waiting for a key frame" });
  }

  #receive(packet: ArrayBuffer): void {
    const take = this.#decoder.push(packet);
    if (take) {
      if (!this.#frames) this.#joinedAt = take.firstFrame;
      this.newest = this.#latest = take;
      this.#frames += take.frameCount;
      this.#bytes += packet.byteLength;
    }
    if (!this.#latest) return;
    const { name, firstFrame, frameCount, fps } = this.#latest;
    page.time.textContent = `frame ${firstFrame + frameCount - 1}`;
    showFacts({
      [this.#decoder.finished ? "Ended" : "Live"]: name || "a take",
      Rate: `${sizeText((this.#bytes * fps) / this.#frames)} a second`,
      Bound: boundText(this.#latest),
      Received: `${this.#frames} frames, from frame ${this.#joinedAt}`,
    });
  }
}
