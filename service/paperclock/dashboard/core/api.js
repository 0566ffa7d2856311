// Requests to the public API. Addresses are relative, so the page works under any proxy's prefix.

// Services under different prefixes of one origin each have keys of their own.
const KEY_ITEM = `paperclock-key:${location.pathname}`;
const DOWNLOAD_S = 600;

/** The server's refusal, or with status 0, no answer. */
export class Problem extends Error {
  constructor(status, detail) {
    super(detail);
    this.status = status;
  }

  /** Only a 4xx answer proves that a command was not carried out. */
  get isRefusal() {
    return this.status >= 400 && this.status < 500;
  }
}

function withStorage(use) {
  try {
    return use();
  } catch {
    return null; // The browser forbids storage, so a key lasts as long as the page.
  }
}

let heldKey = withStorage(() => sessionStorage.getItem(KEY_ITEM) ?? localStorage.getItem(KEY_ITEM));

export const hasKey = () => Boolean(heldKey);

export function holdKey(key, remember) {
  heldKey = key;
  withStorage(() => {
    for (const storage of [sessionStorage, localStorage]) storage.removeItem(KEY_ITEM);
    if (key) (remember ? localStorage : sessionStorage).setItem(KEY_ITEM, key);
  });
}

async function send(path, { method = "GET", query = {}, body, key, idempotencyKey, signal }) {
  const parameters = new URLSearchParams();
  for (const [name, values] of Object.entries(query)) {
    for (const value of [values].flat()) if (value != null && value !== "") parameters.append(name, value);
  }
  const headers = {};
  if (key || heldKey) headers.Authorization = `Bearer ${key || heldKey}`;
  if (idempotencyKey) headers["Idempotency-Key"] = idempotencyKey;
  const isFile = typeof body === "string";
  if (body) headers["Content-Type"] = isFile ? "application/octet-stream" : "application/json";
  const content = isFile ? body : JSON.stringify(body);
  const address = `v1/${path}?${parameters}`.replace(/\?$/, "");
  const response = await fetch(address, { method, headers, body: content, signal, cache: "no-store" });
  if (response.ok) return response;
  const problem = await response.json().catch(() => null);
  throw new Problem(response.status, problem?.detail ?? `the server answered ${response.status}`);
}

async function answerTo(path, { timeoutS = 120, ...options }, read) {
  try {
    return await read(await send(path, { ...options, signal: AbortSignal.timeout(timeoutS * 1000) }));
  } catch (error) {
    throw error instanceof Problem ? error : new Problem(0, "the server does not answer");
  }
}

export const request = (path, options = {}) =>
  answerTo(path, options, (response) => (response.status === 204 ? null : response.json()));

/** Saves an answer as a file, and gives its name. A plain link would do, but it can't send a key. */
export function download(path, query) {
  return answerTo(path, { query, timeoutS: DOWNLOAD_S }, async (response) => {
    const [, name = "export"] = /filename\*=UTF-8''([^;]+)/.exec(response.headers.get("Content-Disposition")) ?? [];
    const link = Object.assign(document.createElement("a"), {
      href: URL.createObjectURL(await response.blob()),
      download: decodeURIComponent(name),
    });
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 1000 * DOWNLOAD_S);
    return link.download;
  });
}

/** Yields the server-sent events of each piece that arrives. EventSource would do, but it can't send a key. */
export async function* stream(path, query, signal) {
  const reader = (await send(path, { query, signal })).body.pipeThrough(new TextDecoderStream()).getReader();
  let rest = "";
  for (let piece = await reader.read(); !piece.done; piece = await reader.read()) {
    const lines = (rest + piece.value).split("\n");
    rest = lines.pop();
    yield lines.filter((line) => line.startsWith("data:")).map((line) => JSON.parse(line.slice(5)));
  }
}

/** Not crypto.randomUUID, which a page on plain HTTP lacks. */
export function newIdempotencyKey() {
  return Array.from(crypto.getRandomValues(new Uint32Array(4)), (word) => word.toString(16)).join("-");
}
