// The live recognizer's socket.

import { ApiError, address } from "./api.js";
import { key } from "./key.js";

const SUBPROTOCOL = /^[\w!#$%&'*+.^`|~-]*$/;

export class Stream {
  #socket;
  #unsent = []; // until the socket opens
  #owed = []; // for each reply still to come, the seconds of audio that it follows
  #seconds = 0;
  #rate;
  #hasEnded = false;

  /** `onReply` gets each reply, and the seconds heard by then. `done` settles after the last. */
  constructor({ model, grammar, lists, skip_words, keywords, sensitivity }, rate, onReply) {
    if (!SUBPROTOCOL.test(key)) {
      throw new Error(
        "A browser cannot send this key on a socket. Use one of letters, digits, “-”, “_” and “.”.",
      );
    }
    this.#rate = rate;
    this.#socket = new WebSocket(address("v1/stream").replace(/^http/, "ws"), key ? [`bearer.${key}`] : []);
    this.#socket.onopen = () => this.#unsent.splice(0).forEach((message) => this.#socket.send(message));
    this.done = new Promise((resolve, reject) => {
      this.#socket.onclose = () => reject(new Error("The live connection to the server was lost."));
      this.#socket.onmessage = ({ data }) => {
        const reply = JSON.parse(data);
        if (reply.error) return reject(new ApiError(reply.error));
        onReply(reply, this.#owed.shift());
        if (this.#hasEnded && !this.#owed.length) resolve();
      };
    }).finally(() => this.#socket.close());

    const config = { sample_rate: rate, words: true };
    if (model) config.model = model;
    if (grammar) config.grammar = grammar;
    if (lists) config.lists = JSON.parse(lists);
    if (skip_words) config.skip_words = skip_words;
    if (keywords) Object.assign(config, { keywords, sensitivity });
    this.#send(JSON.stringify({ config }));
  }

  send(samples) {
    this.#owed.push((this.#seconds += samples.length / this.#rate));
    this.#send(samples);
  }

  end() {
    this.#hasEnded = true;
    this.#owed.push(this.#seconds);
    this.#send(JSON.stringify({ eof: 1 }));
  }

  #send(message) {
    if (this.#socket.readyState === WebSocket.CONNECTING) this.#unsent.push(message);
    else if (this.#socket.readyState === WebSocket.OPEN) this.#socket.send(message);
  }
}
