// The key that the page reads with.

import { hasKey, holdKey, request } from "../core/api.js";
import { Mistake } from "../forms/fields.js";
import { openForm } from "../forms/form.js";
import { button } from "../core/dom.js";

export function askForKey() {
  function forget() {
    holdKey(null);
    location.reload();
  }

  openForm({
    title: "Use a key",
    intro: "A reader's key is enough to watch. The page asks for an operator's when a command needs it.",
    fields: [
      { name: "key", label: "Key", kind: "password", required: true },
      { name: "remember", label: "Remember it in this browser after the tab is closed", kind: "tick" },
    ],
    action: "Use this key",
    others: hasKey() && button("Forget the key", forget),
    async submit({ key, remember }) {
      const access = await request("access", { key });
      if (access.keys_required && !access.role) throw new Mistake("the server does not know this key", "key");
      holdKey(key, remember);
      location.reload();
    },
  });
}
