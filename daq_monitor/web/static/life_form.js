// A dialog whose form begins a point's new life: a replacement, or a trial.
import { label } from "./format.js";
import { api, setText } from "./page.js";
import { offerPoints } from "./picker.js";

/** `opener` is null in a fleet. `chosen` gives the page's point, if it has one. */
export function connectForm(opener, dialog, route, chosen, done) {
  const form = dialog.querySelector("form"), refusal = form.querySelector("[role=alert]");
  offerPoints(form.elements.point);
  opener?.addEventListener("click", async () => {
    form.reset();
    // With several points none is preselected: a replacement cannot be taken back.
    const only = chosen() ? null : await api("overview", { limit: 1 }).catch(() => null);
    form.elements.point.value = only?.total === 1 ? label(only.points[0]) : chosen();
    setText(refusal, "");
    dialog.showModal();
  });
  form.querySelector("button.push").onclick = () => dialog.close();
  form.onsubmit = async (submission) => {
    submission.preventDefault();
    submission.submitter.disabled = true;
    const value = (field) => (field.type === "number" ? field.valueAsNumber : field.value);
    const fields = [...form.elements].filter((field) => field.name);
    try {
      await api(route, {}, Object.fromEntries(fields.map((field) => [field.name, value(field)])));
      dialog.close();
      done();
    } catch (error) {
      setText(refusal, `It was not recorded: ${error.message}`);
    }
    submission.submitter.disabled = false;
  };
}
