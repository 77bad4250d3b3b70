// Reading the service. Addresses are relative, so the page also works under a proxy's prefix.

const KEY = "coerr-key";
const TIMEOUT_MS = 30_000;

export const key = {
  get: () => sessionStorage.getItem(KEY),
  set: (value) => sessionStorage.setItem(KEY, value),
  forget: () => sessionStorage.removeItem(KEY),
};

export class Refusal extends Error {
  constructor(status, detail) {
    super(detail);
    this.status = status;
  }
}

export async function get(path, parameters = {}) {
  const query = new URLSearchParams(Object.entries(parameters).filter(([, value]) => value));
  const headers = key.get() ? { Authorization: `Bearer ${key.get()}` } : {};
  const signal = AbortSignal.timeout(TIMEOUT_MS);
  const reply = await fetch(`${path}?${query}`, { headers, signal, cache: "no-store" });
  if (reply.ok) return reply.json();
  const problem = await reply.json().catch(() => ({}));
  throw new Refusal(reply.status, problem.detail ?? `the service answered ${reply.status}`);
}

export const statusPath = (fleet, part = "") => `fleets/${encodeURIComponent(fleet)}/status${part}`;

/** A command that can be pasted into a shell, whatever the body holds. Text is sent as it is. */
export function curl(method, path, body) {
  const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;
  return [
    `curl -X ${method} ${quoted(new URL(path, location.href).href)}`,
    ...(key.get() ? ['-H "Authorization: Bearer $COERR_KEY"'] : []),
    "-H 'Content-Type: application/json'",
    `-d ${quoted(typeof body === "string" ? body : JSON.stringify(body))}`,
  ].join(" \\\n  ");
}
