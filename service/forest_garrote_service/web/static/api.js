// Requests to the service. Addresses are relative, so the page also works under a proxy's prefix.

import { askForKey, authorization } from "./key.js";

export class Problem extends Error {
  /** `status` is 0 if there was no reply. */
  constructor(message, status = 0) {
    super(message);
    this.status = status;
  }

  get isPassing() {
    return this.status === 0 || this.status >= 500;
  }
}

export const modelPath = (id, ...rest) => ["models", encodeURIComponent(id), ...rest].join("/");

/** Leaves out what is not given. A list repeats its name. */
function pairsOf(fields) {
  return Object.entries(fields)
    .flatMap(([name, values]) => [values].flat().map((value) => [name, value]))
    .filter(([, value]) => value != null && value !== "");
}

/** Options go as JSON, since a form's own fields would change the line ends in a column's name. */
export function upload(file, options = {}) {
  const given = Object.entries(options).filter(([, value]) => value != null && value !== "");
  const body = new FormData();
  body.append("options", JSON.stringify(Object.fromEntries(given)));
  body.append("file", file);
  return { method: "POST", body };
}

/** The reply if it is a success. If the service wants a key, asks for one and tries again. */
export async function request(path, { query = {}, headers, ...init } = {}) {
  const url = new URL(path, document.baseURI);
  url.search = new URLSearchParams(pairsOf(query));
  for (;;) {
    const sent = authorization();
    const reply = await fetch(url, { ...init, headers: { ...headers, ...sent } }).catch((error) => {
      if (init.signal?.aborted) throw error;
      const hint =
        init.body instanceof FormData ? " If the file has changed, choose it again." : "";
      throw new Problem(`The service could not be reached.${hint}`);
    });
    if (reply.ok) return reply;
    const { detail } = await reply.json().catch(() => ({}));
    const problem = new Problem(detail ?? `The service answered ${reply.status}.`, reply.status);
    const hadKey = "Authorization" in sent;
    const wantsKey = reply.status === 401 || (reply.status === 403 && hadKey);
    if (!wantsKey) throw problem;
    const hasNewKey = authorization().Authorization !== sent.Authorization;
    if (!hasNewKey && !(await askForKey(hadKey ? problem.message : null))) {
      throw new Problem("This service needs an API key.", 401);
    }
  }
}

/** A level or label may be an integer that a JavaScript number would round. */
function keepDigits(_, value, { source = "" } = {}) {
  return /^-?\d+$/.test(source) && !Number.isSafeInteger(value) ? source : value;
}

export const fetchJson = async (...args) =>
  JSON.parse(await (await request(...args)).text(), keepDigits);

export const fetchBlob = async (...args) => (await request(...args)).blob();
