// The filters on the page of claims. A heading is hidden with the last claim under it.
document.addEventListener("DOMContentLoaded", () => {
  const form = document.querySelector("form.claim-filter");
  if (!(form instanceof HTMLFormElement)) return;
  const filter = () => {
    const wanted = [...new FormData(form).values()].map(String).filter(Boolean);
    const claims = [...document.querySelectorAll("div.claim")];
    for (const claim of claims) {
      claim.toggleAttribute("hidden", !wanted.every((name) => claim.classList.contains(name)));
    }
    for (const section of document.querySelectorAll("section section:has(div.claim), details.claims")) {
      section.toggleAttribute("hidden", !section.querySelector("div.claim:not([hidden])"));
      if (section instanceof HTMLDetailsElement) section.open = wanted.length > 0;
    }
    const count = claims.filter((claim) => !claim.hasAttribute("hidden")).length;
    form.querySelector("output")?.replaceChildren(`${count} of ${claims.length} claims`);
  };
  const asked = new URLSearchParams(location.search);
  for (const choice of form.querySelectorAll("select")) choice.value = asked.get(choice.name) ?? choice.value;
  form.addEventListener("change", filter);
  filter();
});
