"""The default models of a run, and the warnings on settings that none of its models reads."""

from types import SimpleNamespace

import numpy as np
import pytest
from triangle_support import fit, line_of, padded, sample

from runoff.config.load import load_config
from runoff.config.triangle_methods import DevelopmentChoices, TriangleSettings
from runoff.errors import Unsuitable
from runoff.models.registry import MODELS, TRIANGLE_MODELS, with_default_models
from runoff.models.unused_settings import READS, unused_settings


def warnings(models, by_claim=True, lines=("main",), **settings):
    forecasts = [
        SimpleNamespace(line=line, model=model, claim_reserves=np.ones(1) if by_claim else None)
        for line in lines
        for model in models.split(",")
    ]
    return unused_settings(load_config(**settings), forecasts)


def test_a_default_run_shows_incurred_chain_ladder_where_there_are_case_reserves():
    usual = ("selected", "chain-ladder", "mack")
    assert with_default_models(load_config(), ["paid", "incurred"]).models == (*usual, "incurred-chain-ladder")
    assert with_default_models(load_config(), ["paid"]).models == usual
    assert with_default_models(load_config(models=usual), ["paid", "incurred"]).models == usual
    compared = with_default_models(load_config(), ["paid", "incurred"], compare=True).models
    assert "munich-chain-ladder" in compared and "berquist-sherman-paid" not in compared


def test_a_triangles_tail_does_not_move_the_claim_level_figure():
    (warning,) = warnings("selected,chain-ladder", triangle={"tail": 1.2})
    assert warning.startswith("[triangle] tail does not move selected on main")
    assert warning.endswith("give [conditional_copula] tail.")


def test_a_tail_that_reaches_selected_gives_no_warning():
    assert warnings("selected", by_claim=False, triangle={"tail": 1.2}) == []
    judgement = [{"origin": 2011, "model": "chain-ladder", "reason": "Thin"}]
    assert warnings("selected", triangle={"tail": 1.2}, judgement=judgement) == []
    assert warnings("chain-ladder", triangle={"tail": 1.2}) == []


@pytest.mark.parametrize(
    ("models", "settings", "label", "reader"),
    [
        ("chain-ladder", {"sigma": "log-linear"}, "sigma", "mack"),
        ("mack", {"triangle": {"loss_ratio": 0.7}}, "[triangle] loss_ratio", "benktander"),
        ("incurred-chain-ladder", {"triangle": {"tail": 1.1}}, "[triangle] tail", "mack"),
        ("mack", {"triangle": {"lines": {"b": {"incurred": {"tail": 2}}}}}, "[triangle.lines.b.incurred] tail", "case"),
        ("selected", {"delay_mixture": {"components": 2}}, "[delay_mixture] components", "delay-mixture"),
        ("mack", {"conditional_copula": {"future_inflation": 0.03}}, "[conditional_copula] future_inflation", "copula"),
    ],
)
def test_a_setting_that_no_model_reads_is_named_once_with_its_readers(models, settings, label, reader):
    (warning,) = warnings(models, lines=("a", "b"), **settings)
    assert warning.startswith(f"{label} is unused") and reader in warning.partition("It is for")[2]
    assert warnings(",".join(READS), lines=("a", "b"), **settings) == []


def test_every_model_says_what_it_reads():
    assert set(READS) == set(MODELS) - {"selected"}


CHOICES = {
    "average": "simple",
    "last_diagonals": 3,
    "exclude_high_low": True,
    "exclude": [{"origin": 2002, "age_months": 12}],
    "factors": [{"age_months": 12, "factor": 3}],
    "tail": 1.1,
}
OTHERS = {
    "volume": "claims",
    "loss_ratio": 0.9,
    "expected_ultimate": {2006: 9e6},
    "trend": 0.05,
    "on_level": {2002: 1.5},
    "benefit_level": {2002: 1.5},
    "cape_cod_decay": 0.5,
    "severity_trend": 0.3,
    "rbns_counts": "fitted",
    "settlement_tail": True,
}


@pytest.mark.parametrize("model", sorted(set(TRIANGLE_MODELS) - {"bootstrap", "glm-gamma", "glm-tweedie"}))
def test_a_setting_is_called_unused_if_and_only_if_it_moves_nothing(model):
    assert set(CHOICES) <= set(DevelopmentChoices.model_fields) and set(OTHERS) <= set(TriangleSettings.model_fields)
    rng, paid = np.random.default_rng(0), padded([row[: 6 - age] for age, row in enumerate(sample("genins")[:6])])
    reported = paid * 0 + np.cumsum(rng.poisson(200 * 0.4 ** np.arange(6), (6, 6)), axis=1)
    squares = {
        "rows": paid,
        "incurred": paid + rng.uniform(2e6, 3e6, (6, 6)) * 0.6 ** np.arange(6),
        "reported_count": reported,
        "closed_count": reported * (1 - rng.uniform(0.5, 0.7, (6, 6)) * 0.5 ** np.arange(6)),
    }
    rows = {name: [row[: 6 - age] for age, row in enumerate(square)] for name, square in squares.items()}
    data = line_of(premium=np.full(6, 6e6), **rows)
    plain = fit(model, data).exact.paid
    cases = [{measure: {key: value}} for measure in ("paid", "incurred") for key, value in CHOICES.items()]
    for settings in [*cases, *({key: value} for key, value in OTHERS.items())]:
        try:
            changed = fit(model, data, **settings).exact.paid
        except Unsuitable:
            continue
        moved = changed.shape != plain.shape or not np.allclose(changed, plain, rtol=1e-9)
        is_called_unused = bool(warnings(model, triangle=settings))
        assert not (moved and is_called_unused), settings
        # These two read choices for the paid triangle that matter only on some data.
        depends_on_data = model in ("case-outstanding", "frequency-severity") and "paid" in settings
        assert moved or is_called_unused or depends_on_data, settings
