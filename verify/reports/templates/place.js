// Carries the reader's place in the list of claims from page to page, so that "All claims" leads
// back to it. Links carry it, since pages that are opened as files may share no storage.
{
  const back = document.querySelector("nav a");
  const address = new URL(location.href);
  const [list, height] = ["list", "y"].map((name) => address.searchParams.get(name));
  if (list !== null || height !== null) {
    address.searchParams.delete("list");
    address.searchParams.delete("y");
    history.replaceState({ list }, "", address);
  }
  if (height !== null) addEventListener("load", () => scrollTo(0, Number(height)));
  if (back) back.search = history.state?.list ?? "";

  const place = () => {
    const choices = new URLSearchParams(location.search);
    choices.set("y", Math.round(scrollY));
    return back ? (history.state?.list ?? "") : choices;
  };
  const carry = ({ target }) => {
    const link = target.closest("a");
    if (link && link !== back && link.pathname !== location.pathname && link.pathname.endsWith(".html"))
      link.search = new URLSearchParams({ list: place() });
  };
  for (const kind of ["click", "auxclick", "contextmenu"]) addEventListener(kind, carry);
}
