"""The models by name."""

from collections.abc import Callable, Collection, Sequence
from difflib import get_close_matches
from importlib import import_module

from runoff.config import Config
from runoff.errors import InputError
from runoff.models.interface import Fit, LineData, Margins

Fitter = Callable[[LineData, Config], Fit | Margins]

# "module:function" under runoff.models, imported on use so that a run loads only the libraries that its models need.
CLAIM_MODELS = {
    "conditional-copula": "conditional_copula.model:fit",
    "development-copula": "development_copula.model:fit",
    "granular-copula": "granular_copula.model:fit",
}
IBNR_MODELS = {
    "arrival-copula": "arrival_copula.model:fit",
    "expense-copula": "expense_copula.model:fit",
    "delay-mixture": "delay_mixture.model:fit",
}
TRIANGLE_MODELS = {
    "credible-blend": "credible_blend.model:fit",
    "chain-ladder": "triangle_methods.chain_ladder:fit",
    "mack": "triangle_methods.mack:fit",
    "calendar-chain-ladder": "triangle_methods.calendar_shocks:fit",
    "bootstrap": "triangle_methods.bootstrap:fit",
    "glm-poisson": "triangle_methods.glm:fit_poisson",
    "glm-gamma": "triangle_methods.glm:fit_gamma",
    "glm-tweedie": "triangle_methods.glm:fit_tweedie",
    "bornhuetter-ferguson": "triangle_methods.expected_loss:fit_bornhuetter_ferguson",
    "benktander": "triangle_methods.expected_loss:fit_benktander",
    "cape-cod": "triangle_methods.expected_loss:fit_cape_cod",
    "double-chain-ladder": "triangle_methods.double_chain_ladder:fit",
    "incurred-chain-ladder": "triangle_methods.chain_ladder:fit_incurred",
    "incurred-bornhuetter-ferguson": "triangle_methods.expected_loss:fit_incurred_bornhuetter_ferguson",
    "incurred-cape-cod": "triangle_methods.expected_loss:fit_incurred_cape_cod",
    "munich-chain-ladder": "triangle_methods.munich:fit",
    "case-outstanding": "triangle_methods.case_outstanding:fit",
    "frequency-severity": "triangle_methods.frequency_severity:fit",
    "berquist-sherman-paid": "triangle_methods.berquist_sherman:fit_paid",
    "berquist-sherman-incurred": "triangle_methods.berquist_sherman:fit_incurred",
}
MODELS = {"selected": "selected:fit"} | CLAIM_MODELS | IBNR_MODELS | TRIANGLE_MODELS

FURTHER_MEASURES = {
    "incurred-chain-ladder": {"incurred"},
    "incurred-bornhuetter-ferguson": {"incurred"},
    "incurred-cape-cod": {"incurred"},
    "munich-chain-ladder": {"incurred"},
    "case-outstanding": {"incurred"},
    "frequency-severity": {"reported_count"},
    "berquist-sherman-paid": {"reported_count", "closed_count"},
    "berquist-sherman-incurred": {"incurred", "reported_count", "closed_count"},
}
"""The models that a run takes up by itself only where it has these triangles."""


def with_default_models(config: Config, measures: Collection[str], compare: bool = False) -> Config:
    """The models for data with these triangles, unless the user has named some.

    To `compare` methods, as on held-out cells of a triangle, every triangle method runs.
    """
    if "models" in config.model_fields_set:
        return config
    wanted = ("selected", *TRIANGLE_MODELS) if compare else (*config.models, "incurred-chain-ladder")
    models = tuple(name for name in wanted if FURTHER_MEASURES.get(name, set()) <= set(measures))
    return config.model_copy(update={"models": models})


def model_names(requested: Sequence[str]) -> list[str]:
    """The requested models in order, each once, with `all` spelled out."""
    for name in requested:
        if name != "all" and name not in MODELS:
            nearest = get_close_matches(name, MODELS, n=1)
            hint = f"Did you mean {nearest[0]}?" if nearest else f"The models are {', '.join(MODELS)}."
            raise InputError(f"There is no model called {name!r}. {hint}")
    return list(dict.fromkeys(name for asked in requested for name in (MODELS if asked == "all" else [asked])))


def fitter(name: str) -> Fitter:
    module, function = MODELS[name].split(":")
    found: Fitter = getattr(import_module(f"runoff.models.{module}"), function)
    return found


def completed(fit: Fit | Margins) -> Fit:
    return fit.fit_copulas() if isinstance(fit, Margins) else fit
