"""The product's default figure for a line: claim by claim where the line can bear it, or else from its triangles."""

from dataclasses import replace
from functools import partial

from runoff.config import Config
from runoff.errors import Unsuitable
from runoff.models.credible_blend import model as credible_blend
from runoff.models.interface import Fit, LineData, Margins
from runoff.models.registry import completed, fitter

CLAIM_MODEL = "conditional-copula"
TRIANGLE_MODEL = "credible-blend"


def fit(data: LineData, config: Config) -> Fit | Margins:
    if data.book is None:
        return _explained(credible_blend.fit(data, config), f"Chose {TRIANGLE_MODEL}, as the input is a triangle.")
    try:
        margins = fitter(CLAIM_MODEL)(data, config)
    except Unsuitable as reason:
        why = f"Fell back to {TRIANGLE_MODEL}, as the line is too thin for {CLAIM_MODEL}: {reason}."
        fallback = credible_blend.fit(data, config)
        return replace(fallback, warnings=(why, *fallback.warnings))
    return Margins(partial(_explained, margins, f"Chose {CLAIM_MODEL}, as the line has enough claims to fit it."))


def _explained(chosen: Fit | Margins, why: str) -> Fit:
    whole = completed(chosen)
    return replace(whole, notes=(why, *whole.notes))
