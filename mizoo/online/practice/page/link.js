// The socket to mizoo, and its clock.

const REPLACED = 4001;
const PING_MS = 250;
const PINGS_KEPT = 20;

export class Link {
  #socket;
  #pings = [];

  constructor({ onMessage, onClose }) {
    this.#socket = new WebSocket(new URL("socket", document.baseURI.replace(/^http/, "ws")));
    const ping = () => this.send({ ping: performance.now() });
    const timer = setInterval(ping, PING_MS);
    this.#socket.onopen = ping;
    this.#socket.onmessage = ({ data }) => {
      const message = JSON.parse(data);
      if (message.pong) this.#learnClock(message.pong);
      else onMessage(message);
    };
    this.#socket.onclose = ({ code }) => {
      clearInterval(timer);
      onClose({ replaced: code === REPLACED });
    };
  }

  send(message) {
    if (this.#socket.readyState === WebSocket.OPEN) this.#socket.send(JSON.stringify(message));
  }

  // Turn this page's milliseconds into mizoo's seconds, by the quickest recent round trip.
  clock(time) {
    const best = this.#pings.reduce((a, b) => (b.trip < a.trip ? b : a));
    return time / 1000 + best.offset;
  }

  #learnClock({ sent, clock }) {
    const trip = performance.now() - sent;
    this.#pings.push({ trip, offset: clock - (sent + trip / 2) / 1000 });
    this.#pings = this.#pings.slice(-PINGS_KEPT);
  }
}
