"""What a site wants of its store, and what work it allows."""

from typing import Annotated, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from policies.dates import MONTH_OF_DAY
from simkit.model.section import AS_TUPLE, NonNegative, Positive, Section, Whole
from simkit.support.arrays import Flags, Floats

LOAD_TOLERANCE = 1e-9
"""A load this much short of the smallest, as a share of capacity, is short by rounding only."""


class Site(Section):
    """The stock to keep, and the limits on adding to it.

    An hour costs w × max(1 − store / target, 0), where w is the month's weight. With no target it costs w
    while the store is empty.

    >>> simkit.Site(target_m3=200, work_months=[7, 8, 9]).work_months
    (7, 8, 9)
    """

    _prefix: ClassVar[str] = "site."

    target_m3: NonNegative = Field(default=0.0, description="m³ below which the store falls short")
    smallest_load_m3: NonNegative = Field(default=0.0, description="m³: less is not worth adding")
    largest_load_m3: Positive | None = Field(
        default=None, description="m³ at one visit; by default the capacity"
    )
    work_months: Annotated[tuple[Annotated[Whole, Field(ge=1, le=12)], ...], AS_TUPLE] = Field(
        default=tuple(range(1, 13)), description="in which sediment may be added"
    )
    shortfall_weights: Annotated[tuple[NonNegative, ...], AS_TUPLE] = Field(
        default=(1.0,) * 12, min_length=12, max_length=12, description="January to December"
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.largest_load_m3 is not None and self.smallest_load_m3 > self.largest_load_m3:
            raise ValueError(
                f"site.smallest_load_m3 ({self.smallest_load_m3:g}) must not exceed site.largest_load_m3 "
                f"({self.largest_load_m3:g})."
            )
        if not self.work_months:
            raise ValueError("site.work_months needs at least one month.")
        if len(set(self.work_months)) < len(self.work_months):
            raise ValueError(f"site.work_months names a month twice: {list(self.work_months)}.")
        if not any(self.shortfall_weights):
            raise ValueError("site.shortfall_weights are all zero, so nothing would be worth doing.")
        return self


class Store(NamedTuple):
    """A site in fractions of capacity, as the solver and the simulator read it."""

    target: float
    smallest_load: float
    largest_load: float
    workable: Flags
    """By day of the year."""
    weights: Floats
    """By month."""


def build_store(site: Site, capacity: float) -> Store:
    return Store(
        site.target_m3 / capacity,
        site.smallest_load_m3 / capacity,
        min((site.largest_load_m3 or capacity) / capacity, 1.0),
        np.isin(MONTH_OF_DAY + 1, site.work_months),
        np.array(site.shortfall_weights, float),
    )


def shortfall_rate(store: Store, storage: Floats) -> Floats:
    """The running cost f, before the month's weight."""
    if store.target == 0:
        return (storage == 0).astype(float)
    return np.maximum(1 - storage / store.target, 0.0)


def allowed_load(store: Store, asked: ArrayLike) -> Floats:
    """What is added in a work month when a rule asks for an amount that fits in the store."""
    load = np.minimum(asked, store.largest_load)
    return np.where(load < store.smallest_load - LOAD_TOLERANCE, 0.0, load)
