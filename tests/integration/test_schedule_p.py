"""`selected` for triangles against real outcomes."""

import numpy as np
import pytest

from benchmarks.blend_constants import trials
from benchmarks.schedule_p import THIRDS, scores, summary
from benchmarks.schedule_p_books import FIRST_DECADE, SECOND_DECADE, Books
from runoff.config import Config
from runoff.models.credible_blend.constants import shipped
from runoff.models.credible_blend.estimates import blended
from runoff.models.credible_blend.model import expected_payments

pytestmark = pytest.mark.skipif(
    not SECOND_DECADE.exists(), reason=f"the Schedule P files are not in {SECOND_DECADE.parent}"
)


def test_on_a_later_decade_it_beats_cape_cod_and_its_range_holds():
    models = ["credible-blend", "incurred-cape-cod"]
    ours, cape_cod = summary(scores(Books.read(SECOND_DECADE), models, 1000)).iter_rows(named=True)
    assert ours["books"] == 309
    assert all(ours[figure] < 0.9 * cape_cod[figure] for figure in ("error", "median", "by_origin"))
    assert all(0.85 <= ours[third] <= 0.95 for third in THIRDS)


@pytest.mark.parametrize("with_incurred", [True, False])
def test_the_constants_are_fitted_to_the_same_figures_that_a_run_gives(with_incurred):
    for case in trials(Books.read(FIRST_DECADE), with_incurred):
        together = blended(case.experience, shipped()).payments[..., :-1].sum(axis=-1)
        for book in (0, 150, 315):
            alone = expected_payments(case.books.line(book, with_incurred), Config())
            inside = (alone * case.books.grid.inside(alone.shape[1])).sum(axis=1)
            np.testing.assert_allclose(inside, together[book], rtol=1e-6, atol=1e-6)
