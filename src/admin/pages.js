// What JavaScript adds to the pages. Each of these has a way without it.
{
  const all = /** @type {HTMLInputElement | null} */ (document.querySelector("#all"));
  const boxes = /** @type {HTMLInputElement[]} */ ([...document.querySelectorAll("input[type=checkbox][name=id]")]);
  all?.form?.addEventListener("change", ({ target }) => {
    if (target === all) for (const box of boxes) box.checked = all.checked;
    all.checked = boxes.every((box) => box.checked);
    all.indeterminate = !all.checked && boxes.some((box) => box.checked);
  });
  for (const element of document.querySelectorAll("[data-needs-script]")) element.removeAttribute("hidden");
}
