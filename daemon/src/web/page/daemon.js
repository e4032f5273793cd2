// Requests to the daemon.

const READ_TIMEOUT_MS = 10_000;
/** Longer than the daemon's own limit, so that its answer is what the user sees. */
export const LONG_TIMEOUT_MS = 130_000;
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;

/** A template tag for paths, which escapes each name in them. */
export function path(parts, ...names) {
  return String.raw(parts, ...names.map(encodeURIComponent));
}

/** Relative to the page, so that a proxy may serve it under a path, and without any password in it. */
export function url(route, query = {}) {
  const address = new URL(route, location.origin + location.pathname);
  address.search = new URLSearchParams(query);
  return address.href;
}

export function get(route, query, timeout = READ_TIMEOUT_MS) {
  return request(url(route, query), { signal: AbortSignal.timeout(timeout) });
}

export function send(method, route, order = {}, query = {}) {
  return deliver(method, url(route, query), "application/json", JSON.stringify(order));
}

export function upload(route, bytes, query) {
  return deliver("POST", url(route, query), "application/octet-stream", bytes);
}

function deliver(method, address, type, body) {
  return request(address, {
    method,
    headers: { "content-type": type },
    body,
    signal: AbortSignal.timeout(LONG_TIMEOUT_MS),
  });
}

/** The daemon answered, and said no. */
export class Refusal extends Error {}

async function request(address, options) {
  const response = await fetch(address, options);
  const answer = parseExactly(await response.text());
  if (!response.ok) throw new Refusal(answer.error);
  return answer;
}

/** A number that JavaScript would print with other digits stays text. */
function parseExactly(json) {
  const keep = (token) => (token[0] === '"' || String(Number(token)) === token ? token : `"${token}"`);
  return JSON.parse(json.replace(STRING_OR_NUMBER, keep));
}
