// The daemon's HTTP API. Addresses are relative, so a proxy may serve the page under a prefix.

const PATIENCE = 15_000; // milliseconds to wait for a reply
const SILENCE = 40_000; // a stream has a heartbeat every 15 seconds
const TOKEN = "dyntm-token";
const PASSING = ["unreachable", "not_ready", "overloaded", "forbidden", "internal"];

/** `reason` is one of the protocol's, or `unreachable`. */
export class Refusal extends Error {
  constructor({ message, data }) {
    super(message);
    Object.assign(this, data);
  }

  /** The fault is not in the question, so it is worth asking again. */
  get passing() {
    return PASSING.includes(this.reason);
  }
}

let token = stored((storage) => storage.getItem(TOKEN));

export const hasToken = () => Boolean(token);

export function setToken(text) {
  token = text;
  stored((storage) => storage.setItem(TOKEN, text));
}

/** The method's result. Throws a Refusal, even when `signal` was the cause. */
export async function get(method, params = {}, signal = new AbortController().signal) {
  try {
    const limited = AbortSignal.any([signal, AbortSignal.timeout(PATIENCE)]);
    return await (await send(method, params, limited)).json();
  } catch (error) {
    throw asRefusal(error);
  }
}

/** Yields each answer of a watch. It uses fetch because EventSource cannot send a token. */
export async function* watch(params, signal) {
  const hangUp = new AbortController();
  const wait = () => setTimeout(() => hangUp.abort(), SILENCE);
  let timer = wait();
  try {
    const response = await send("watch", params, AbortSignal.any([signal, hangUp.signal]));
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
    let rest = "";
    for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
      clearTimeout(timer);
      timer = wait();
      const lines = (rest + chunk.value).split("\n");
      rest = lines.pop();
      for (const line of lines) if (line.startsWith("data:")) yield JSON.parse(line.slice(5));
    }
  } catch (error) {
    throw asRefusal(error);
  } finally {
    clearTimeout(timer);
    hangUp.abort();
  }
}

async function send(method, params, signal) {
  // fetch sends each character of a header as one byte, and the daemon reads UTF-8.
  const bytes = String.fromCharCode(...new TextEncoder().encode(token ?? ""));
  const headers = token ? { Authorization: `Bearer ${bytes}` } : {};
  const response = await fetch(`v1/${method}?${new URLSearchParams(params)}`, { headers, signal });
  if (!response.ok) throw new Refusal((await response.json()).error);
  return response;
}

/** Whatever is not the daemon's own reply, such as a proxy's error page, means it is away. */
function asRefusal(error) {
  if (error instanceof Refusal && error.reason) return error;
  return new Refusal({ message: "The daemon does not answer.", data: { reason: "unreachable" } });
}

function stored(use) {
  try {
    return use(sessionStorage);
  } catch {
    return null; // storage is blocked, so the token lasts until the page is reloaded
  }
}
