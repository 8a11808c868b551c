// The worker renders the page. This fetches it again and swaps in the parts that changed, so that the rest keeps the
// reader's selection, focus and open lists.
const PAUSE_MS = 1000;
const TIMEOUT_MS = 8000;
let lastContact = new Date();

async function refresh() {
  const response = await fetch(location.pathname, { signal: AbortSignal.timeout(TIMEOUT_MS) });
  if (!response.ok) throw new Error(response.statusText);
  const fresh = new DOMParser().parseFromString(await response.text(), "text/html");
  for (const list of document.querySelectorAll("[data-live] details[open]")) {
    fresh.getElementById(list.id)?.setAttribute("open", "");
  }
  for (const part of document.querySelectorAll("[data-live]")) {
    const next = fresh.getElementById(part.id);
    if (!part.isEqualNode(next)) part.replaceWith(next);
  }
  document.title = fresh.title;
}

async function keepUp() {
  if (!document.hidden) {
    const reached = await refresh().then(() => true, () => false);
    if (reached) lastContact = new Date();
    document.body.classList.toggle("lost", !reached);
    document.getElementById("last-contact").textContent = lastContact.toLocaleTimeString();
  }
  setTimeout(keepUp, PAUSE_MS);
}

setTimeout(keepUp, PAUSE_MS);
