"""Numeric fields that are near-copies of each other, so that no event changes in one of them alone."""

import math
from dataclasses import dataclass

import numpy as np

from streamsift.inference.moments import Moments
from streamsift.pipeline.column_index import ColumnIndex

MIN_CORRELATION = 0.95
MAX_COPIES = 4


@dataclass(frozen=True)
class FieldCopy:
    """A near-copy's regression on a field."""

    field: str
    slope: float
    intercept: float
    decimals: int  # to which a value of the original is rounded

    def original_cut(self, cut: float) -> float:
        """Where the original is when the copy is at this cut."""
        return round((cut - self.intercept) / self.slope, self.decimals)

    def value(self, original: float, cuts: list[float]) -> float:
        """It passes each of its cuts exactly where the original passes the rounded one."""
        value = self.intercept + self.slope * original
        for cut in cuts:
            is_above = (original > self.original_cut(cut)) == (self.slope > 0)
            value = max(value, math.nextafter(cut, math.inf)) if is_above else min(value, cut)
        return value


def copies_of(field: str, among: set[str], index: ColumnIndex, moments: Moments) -> list[FieldCopy]:
    design = index.schema.design
    places = dict(zip(design.number_fields, design.number_places.tolist(), strict=True))
    own, squares = places[field], moments.cross_products.diagonal()
    copies = []
    for other in sorted(among & places.keys() - {field}):
        product = float(moments.cross_products[own, places[other]])
        if abs(product) > MIN_CORRELATION * np.sqrt(squares[own]) * np.sqrt(squares[places[other]]) > 0:
            slope = product / float(squares[own])
            intercept = float(moments.means[places[other]] - slope * moments.means[own])
            decimals = 1 - math.floor(math.log10(squares[own] / moments.weight) / 2)
            copies.append(FieldCopy(other, slope, intercept, decimals))
    return copies[:MAX_COPIES]
