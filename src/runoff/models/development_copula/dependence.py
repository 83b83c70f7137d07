"""The copula of the first payment and the development factors (sections 2.4 and 3.3.2)."""

from dataclasses import dataclass
from functools import partial
from itertools import combinations

import numpy as np
import polars as pl
from scipy import stats

from runoff.arrays import Floats
from runoff.config.development_copula import CopulaName, DevelopmentCopulaSettings
from runoff.models.development_copula.findings import FEW, Findings, note, warning
from runoff.models.development_copula.history import ClaimHistories
from runoff.models.development_copula.sizes import PaymentSizes, variable_name
from runoff.stats.copulas import Frank, fit_copula, log_likelihood
from runoff.stats.elliptical import EllipticalCopula, fit_elliptical, pseudo_observations
from runoff.stats.likelihood import Fitted, NoFit, choose


@dataclass(frozen=True)
class FrankPair:
    """Frank's copula as a candidate."""

    theta: float
    name = "frank"

    @property
    def estimates(self) -> dict[str, float]:
        return {"theta": self.theta}


Copula = EllipticalCopula | FrankPair


@dataclass(frozen=True)
class PaymentDependence:
    copula: Copula
    open_claims: Floats
    """What each open claim has shown so far, as the copula's uniforms. NaN where it has not got that far."""


def fit_dependence(
    histories: ClaimHistories, sizes: PaymentSizes, settings: DevelopmentCopulaSettings
) -> tuple[PaymentDependence, Findings]:
    dimension = len(sizes.margins)
    everything = histories.vectors(dimension, histories.fitted)
    rows = everything[~histories.is_open[histories.fitted]] if settings.copula_claims == "closed" else everything
    shown = histories.vectors(dimension, histories.is_open)
    by_ranks = settings.copula_method == "ranks"
    uniforms = _ranks_among(shown, everything) if by_ranks else _through(sizes, shown, everything)
    independence = PaymentDependence(EllipticalCopula(np.eye(dimension)), uniforms)
    if dimension == 1:
        return independence, note("There is one margin, so no copula is needed.")

    findings, families = [], settings.copulas
    if (pairs := int((~np.isnan(rows[:, 1])).sum())) < FEW:
        families = ("normal",)
        findings.append(warning(f"Only {pairs} claims show a dependence, so only the normal copula is tried."))
    elif families == ("frank",) and dimension > 2:
        families = ("frank", "normal")
        findings.append(warning("The normal copula replaces Frank, which needs development_copula.max_dimension = 2."))
    try:
        choices = {
            method: choose({family: partial(_fit, family, u) for family in families}, settings.criterion)
            for method, u in {"ranks": pseudo_observations(rows), "ifm": _through(sizes, rows, everything)}.items()
        }
    except NoFit as reason:
        return independence, warning(f"No copula can be fitted ({reason}), so the factors are taken as independent.")
    for method, choice in choices.items():
        in_use = pl.col("chosen") & (method == settings.copula_method)
        tables = Findings.of_choice("copula", choice, method=method).tables
        findings.append(Findings({name: table.with_columns(chosen=in_use) for name, table in tables.items()}))
    copula = choices[settings.copula_method].law
    how = "ranks" if by_ranks else "IFM"
    said = f"The copula is {copula.name} in {dimension} dimensions, fitted by {how} to {settings.copula_claims} claims."
    return PaymentDependence(copula, uniforms), Findings.joined([*findings, note(said), _association(rows, copula)])


def _fit(family: CopulaName, u: Floats) -> Fitted[Copula]:
    if family != "frank":
        return fit_elliptical(family, u)
    if u.shape[1] > 2:
        raise NoFit("it is for two dimensions only")
    pairs = u[~np.isnan(u[:, 1])].T
    theta, step = fit_copula("frank", *pairs).parameters["theta"], 0.01
    before, best, after = (log_likelihood(Frank(theta + shift), *pairs) for shift in (-step, 0, step))
    information = (2 * best - before - after) / step**2
    error = information**-0.5 if information > 0 else np.nan
    return Fitted(FrankPair(theta), best, float(pairs.shape[1]), {"theta": error})


def _through(sizes: PaymentSizes, rows: Floats, sample: Floats) -> Floats:
    """No value counts as rarer than its sample can show, or one that a margin all but excludes would sway the fit."""
    rarest = 0.5 / ((~np.isnan(sample)).sum(axis=0) + 1)
    uniforms = np.column_stack([margin.cdf(column) for margin, column in zip(sizes.margins, rows.T, strict=True)])
    return np.asarray(uniforms.clip(rarest, 1 - rarest))


def _ranks_among(rows: Floats, sample: Floats) -> Floats:
    uniforms = np.empty_like(rows)
    for number, column in enumerate(sample.T):
        ordered = np.sort(column[~np.isnan(column)])
        rank = (ordered.searchsorted(rows[:, number], "left") + ordered.searchsorted(rows[:, number], "right") + 1) / 2
        uniforms[:, number] = rank / (len(ordered) + 1)
    return np.where(np.isnan(rows), np.nan, uniforms)


def _association(rows: Floats, copula: Copula) -> Findings:
    """As the paper's Table 11."""
    table = []
    for first, second in combinations(range(rows.shape[1]), 2):
        x, y = rows[~np.isnan(rows[:, second])][:, [first, second]].T
        varies = np.ptp(x) > 0 and np.ptp(y) > 0
        tau, p_value = stats.kendalltau(x, y) if varies else (np.nan, np.nan)
        fitted = Frank(copula.theta).tau if isinstance(copula, FrankPair) else copula.kendall_tau[first, second]
        table.append(
            {"variable": variable_name(first), "with": variable_name(second), "n": len(x)}
            | {"spearman_rho": stats.spearmanr(x, y).statistic if varies else np.nan}
            | {"kendall_tau": tau, "p_value": p_value, "fitted_tau": fitted}
        )
    return Findings({"association": pl.DataFrame(table).fill_nan(None)})
