// The panels show one record of one scale. When a repair or a link replaces it, they are ended and started anew, so no
// panel has to know what to forget. The page is not loaded again, which would lose open forms and confirmations.

let present = new AbortController();

/** Aborts when the record that is shown now is replaced. */
export const lifetime = () => present.signal;

/** For what outlives the panels: the top bar, the line of health and open forms. */
export const FOR_GOOD = new AbortController().signal;

export function endLifetime() {
  const ending = present;
  present = new AbortController();
  ending.abort();
}

/** Calls `forget` at the end of every lifetime. */
export function atEachEnd(forget) {
  lifetime().addEventListener("abort", () => (forget(), atEachEnd(forget)));
}

/** Adds a member to a set until the signal aborts. */
export function addUntil(signal, set, member) {
  set.add(member);
  signal.addEventListener("abort", () => set.delete(member));
}

export function every(seconds, work) {
  const timer = setInterval(work, 1000 * seconds);
  lifetime().addEventListener("abort", () => clearInterval(timer));
}

export const onVisibility = (listener) =>
  document.addEventListener("visibilitychange", listener, { signal: lifetime() });
