"""Finding what is clipped or overlaps in a page, on a screen and on paper."""

import re
import shutil
import subprocess
from collections import Counter
from html import unescape

import pytest

PAPER_MARGIN_POINTS = 13 / 25.4 * 72
FAULTS = """() => {
  const faults = [], box = element => element.getBoundingClientRect();
  const shown = selector => [...document.querySelectorAll(selector)].filter(each => each.checkVisibility());
  const inside = (inner, outer) => inner.left >= outer.left - 1 && inner.right <= outer.right + 1
    && inner.top >= outer.top - 1 && inner.bottom <= outer.bottom + 1;
  const overlap = (a, b) => Math.min(a.right, b.right) - Math.max(a.left, b.left) > 0.5
    && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 2;
  const name = element => element.textContent.trim().slice(0, 60);
  if (document.documentElement.scrollWidth > innerWidth) faults.push("the page is too wide");
  for (const each of shown("table, td, th, .card, .card *, nav, figure, p"))
    if (each.scrollWidth > each.clientWidth + 1 && each.clientWidth) faults.push(`overflows: ${name(each)}`);
  for (const table of shown("table"))
    for (const outer of [table.parentElement, table.closest(".topic"), document.body])
      if (!inside(box(table), box(outer))) faults.push(`table is clipped: ${name(table)}`);
  for (const svg of shown("svg")) {
    const texts = [...svg.querySelectorAll("text")].filter(each => name(each) && each.getAttribute("opacity") !== "0");
    const upright = texts.filter(each => !/rotate\\((?!-?90\\))/.test(each.getAttribute("transform")));
    const marks = [...upright, ...svg.querySelectorAll(".role-legend-symbol path")];
    for (const text of texts)
      if (!inside(box(text), box(svg)) || name(text).endsWith("…")) faults.push(`label is cut: ${name(text)}`);
    marks.forEach((one, index) => marks.slice(0, index).forEach(other => {
      if (overlap(box(one), box(other))) faults.push(`labels overlap: ${name(other)} / ${name(one)}`);
    }));
  }
  return faults;
}"""
PRINTED_WORDS = """() => [...document.querySelectorAll("td, th, svg text")]
  .filter(each => each.checkVisibility() && each.getAttribute("opacity") !== "0")
  .filter(each => !/rotate/.test(each.getAttribute("transform")))  // pdftotext breaks slanted words apart
  .flatMap(each => each.textContent.match(/\\d[\\d,.]*\\d/g) || [])"""


def screen_faults(page):
    """With every fold open."""
    closed = page.evaluate_handle("[...document.querySelectorAll('details:not([open])')]")
    page.evaluate("folds => folds.forEach(fold => fold.open = true)", closed)
    faults = page.evaluate(FAULTS)
    page.evaluate("folds => folds.forEach(fold => fold.open = false)", closed)
    return faults


def paper_faults(page, path, paper="A4"):
    """Prints a PDF, and looks in it for words in the margins and for figures of the page that are missing."""
    if shutil.which("pdftotext") is None:
        pytest.skip("pdftotext is not on PATH")
    screen = page.viewport_size
    page.pdf(path=path, format=paper, landscape=True, print_background=True)
    listing = subprocess.run(
        ["pdftotext", "-bbox", path, "-"], check=True, capture_output=True, encoding="utf-8"
    ).stdout
    width = float(re.search(r'<page width="([\d.]+)"', listing)[1])
    words = re.findall(r'<word xMin="([-\d.]+)" yMin="[-\d.]+" xMax="([-\d.]+)"[^>]*>([^<]*)<', listing)
    faults = [
        f"in the margin: {word}"
        for left, right, word in words
        if float(left) < PAPER_MARGIN_POINTS - 2 or float(right) > width - PAPER_MARGIN_POINTS + 2
    ]
    # Chromium shrinks a page that is too wide, which would hide the fault, so the layout is measured as well.
    page.emulate_media(media="print")
    page.set_viewport_size({"width": int((width - 2 * PAPER_MARGIN_POINTS) * 96 / 72), "height": 600})
    faults += page.evaluate(FAULTS)
    printed = Counter(figure for *_, word in words for figure in re.findall(r"\d[\d,.]*\d", unescape(word)))
    faults += [f"not printed: {figure}" for figure in Counter(page.evaluate(PRINTED_WORDS)) - printed]
    page.emulate_media(media="screen")
    page.set_viewport_size(screen)
    return faults
