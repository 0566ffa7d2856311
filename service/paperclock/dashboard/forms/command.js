// A form that sends one command, once, however often its button is pressed.

import { Problem, newIdempotencyKey, request } from "../core/api.js";
import { lab } from "../core/lab.js";
import { lifetime } from "../core/lifetime.js";
import { pollNow } from "../core/live.js";
import { Mistake } from "./fields.js";
import { openForm } from "./form.js";
import { tell } from "./notices.js";

const SAME_COMMAND_WITHIN_MS = 600_000;
const PATIENCE_S = 30;
// A promotion or a retraction replays readings.
const SLOW_S = 600;
const UNSURE = "so this may or may not have been done. Send it again unchanged: it will be done only once";

// The last command that got no answer. Typed again into a new form soon after, it is a retry too.
let unanswered = null;

/** A file is the whole body, so its dry run is asked for in the query. */
const asDryRun = ({ query, body, ...rest }) =>
  typeof body === "string"
    ? { ...rest, body, query: { ...query, dry_run: true } }
    : { ...rest, query, body: { ...body, dry_run: true } };

/**
 * As `openForm`, with these in place of `check` and `submit`:
 *
 *   command(values, rehearsed)  gives `{method, path, query, body}`
 *   rehearsal(answer, values)   if given, a dry run is shown first, and `command` then gets its answer
 *   guard(values, form)         asks the server, just before sending, whether what the form shows still holds
 *   done(answer)                what to say afterwards; the answer's `warnings` are added
 *   after(answer)               what to do afterwards
 */
export function openCommand({ fields = [], command, rehearsal, guard, done, after, ...rest }) {
  const scale = lab.summary?.name;
  let [idempotencyKey, rehearsed, record] = [newIdempotencyKey(), null, lifetime()];
  const keyField = {
    name: "key",
    label: "Operator's key, for this command only",
    kind: "password",
    hidden: !lab.access.keys_required || lab.access.role === "operator",
  };

  async function send({ method = "POST", path, ...options }, form) {
    try {
      return await request(path, { method, ...options, timeoutS: rehearsal ? SLOW_S : PATIENCE_S });
    } catch (error) {
      if ([401, 403].includes(error.status)) form.reveal((error.field = "key"));
      throw error;
    }
  }

  function refuseAnotherScale() {
    if (scale && lab.summary && lab.summary.name !== scale)
      throw new Mistake(`this form is for ${scale}, and the page now shows ${lab.summary.name}`);
  }

  async function check({ key, ...values }, form) {
    refuseAnotherScale();
    record = lifetime();
    rehearsed = await send({ ...asDryRun(command(values)), key }, form);
    return rehearsal(rehearsed, values);
  }

  async function submit({ key, ...values }, form) {
    refuseAnotherScale();
    const sent = command(values, rehearsed);
    const what = JSON.stringify(sent);
    // If the first try got through, the scale has changed by this very command, and that must not stop the retry.
    if (unanswered?.what === what && Date.now() - unanswered.atMs < SAME_COMMAND_WITHIN_MS) {
      idempotencyKey = unanswered.idempotencyKey;
    } else if (scale && record.aborted) {
      record = lifetime();
      throw new Mistake(`${scale} was repaired after this form was opened: if you still mean this, press again`);
    } else await guard?.(values, form);
    let answer;
    try {
      answer = await send({ ...sent, key, idempotencyKey }, form);
    } catch (error) {
      if (error.isRefusal) throw error;
      unanswered = { what, idempotencyKey, atMs: Date.now() };
      throw new Problem(error.status, `${error.message}, ${UNSURE}`);
    }
    if (unanswered?.idempotencyKey === idempotencyKey) unanswered = null;
    return () => {
      if (done) tell(done(answer), answer?.warnings);
      after?.(answer);
      pollNow();
    };
  }

  return openForm({ ...rest, fields: [...fields, keyField], check: rehearsal && check, submit });
}
