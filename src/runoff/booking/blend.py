"""Several models' scenarios as one, by weights that differ from origin to origin."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from runoff.arrays import Floats
from runoff.models.interface import Draw, Scenarios
from runoff.simulation.run import generator


@dataclass(frozen=True)
class Member:
    """One model of a blend. Its arrays have the blend's components and periods."""

    weights: Floats
    """By origin."""
    mean: Floats
    """By component, origin and period."""
    draw: Draw | None
    placing: Floats
    """By origin, the blend's component and the model's own: the share of the model's that goes to the blend's."""
    stream: tuple[int, str, str] | None
    """The seed, line and model that name its random numbers when it runs alone. None for the default's."""

    def scenarios(self, rng: np.random.Generator, numbers: range) -> Scenarios:
        """Those that it has without judgement, so that choosing a model, or adjusting it, adds no noise."""
        if self.draw is None:
            return Scenarios()
        return self.draw(generator(*self.stream, numbers.start) if self.stream else rng, numbers)

    def placed(self, paid: Floats) -> Floats:
        return np.asarray(np.einsum("obc,...cop->...bop", self.placing, padded(paid, self.mean.shape[-1])))


@dataclass(frozen=True)
class Blend:
    """A `Draw`. Each scenario takes each origin from one model, chosen by the weights, so no variance is averaged away.

    The first member must have scenarios. It lends them to members that have none, and gives the claim counts.
    """

    members: tuple[Member, ...]
    adjustment: Floats
    """By component, origin and period."""
    claim_reserves: Floats | None

    def __call__(self, rng: np.random.Generator, numbers: range) -> Scenarios:
        first = self.members[0]
        (chooser,) = rng.spawn(1)
        lead, *others = (member.scenarios(rng, numbers) for member in self.members)
        drawn = [lead, *(own if own.paid is None else _aligned(own, lead) for own in others)]
        bounds = np.cumsum([member.weights for member in self.members], axis=0)
        picks = (chooser.random(len(numbers))[:, None, None] * bounds[-1] >= bounds).sum(axis=1)
        assert lead.paid is not None
        lent = first.placed(lead.paid)
        paid = lent.copy()
        for index, (member, own) in enumerate(zip(self.members[1:], drawn[1:], strict=True), start=1):
            cube = lent - first.mean + member.mean if own.paid is None else member.placed(own.paid)
            np.copyto(paid, cube, where=(picks == index)[:, None, :, None])
        return Scenarios(
            paid + self.adjustment,
            None if lead.counts is None else padded(lead.counts, paid.shape[-1]),
            None if self.claim_reserves is None else self.claim_reserves * len(numbers),
            self._extras(drawn, picks),
        )

    def _extras(self, drawn: Sequence[Scenarios], picks: Floats) -> dict[str, Floats]:
        """Only those that every model with a weight gives."""
        used = {index: own.extras for index, own in enumerate(drawn) if self.members[index].weights.any()}
        n_periods = self.adjustment.shape[-1]
        return {
            name: np.sum(
                [padded(own[name], n_periods) * (picks == index)[:, :, None] for index, own in used.items()], 0
            )
            for name in next(iter(used.values()))
            if all(name in own for own in used.values())
        }


def padded(values: Floats, n_periods: int) -> Floats:
    return np.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, n_periods - values.shape[-1])])


def _aligned(own: Scenarios, lead: Scenarios) -> Scenarios:
    """`own` in the order that gives its totals the ranks of `lead`'s.

    Origins that come from different models would otherwise be independent, and their total too narrow.
    """
    assert own.paid is not None and lead.paid is not None
    own_order, lead_order = (np.argsort(paid.sum(axis=(1, 2, 3)), kind="stable") for paid in (own.paid, lead.paid))
    order = own_order[np.argsort(lead_order)]
    return replace(own, paid=own.paid[order], extras={name: cube[order] for name, cube in own.extras.items()})
