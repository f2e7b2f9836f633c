"""Spread a prior's differences over channels: mixing them, and coupling them in one norm."""

from collections.abc import Sequence
from typing import Any, get_args

import numpy as np

from ... import checks
from ...errors import InputError
from ..operators.differences import Component, Tap
from .base import Coupling, Geometry, Group, Mix, Prior


def check_channels(prior: Prior) -> None:
    """Check the `coupling` and the `mix` of a prior that is being made."""
    if not isinstance(prior.coupling, str) or prior.coupling not in get_args(Coupling):
        choices = ", ".join(map(repr, get_args(Coupling)))
        raise InputError(f"coupling must be one of {choices}, not {prior.coupling!r}.")
    checks.set_fields(prior, mix=checked_mix(prior.mix))


def checked_mix(mix: Any) -> Mix | None:
    """Return a matrix that mixes channels, in hashable form."""
    if mix is None:
        return None
    advice = "mix must be a real, finite, non-zero matrix with one column for each channel"
    try:
        matrix = np.asarray(mix)
    except ValueError:
        raise InputError(f"{advice}; its rows differ in length.") from None
    is_real = matrix.ndim == 2 and matrix.dtype.kind in "biuf"
    if not (is_real and np.isfinite(matrix).all() and matrix.any()):
        raise InputError(f"{advice}, not {mix!r}.")
    return tuple(map(tuple, matrix.astype(float).tolist()))


def gradient(geometry: Geometry) -> list[Component]:
    """Return the forward differences of a single-channel image, which is plane 0."""
    return [
        Component((Tap(0, axis, 1 / geometry.spacing[axis]),), (axis,), 0)
        for axis in geometry.along
    ]


class Channels:
    """Turns components that are written for one real channel into groups over all channels.

    In those components, plane 0 is the image and further planes are auxiliary fields.

    Attributes
    ----------
    unit
        What a gradient of one is in the data's units, after `mix` was scaled to a norm of one.
    """

    def __init__(self, geometry: Geometry, coupling: Coupling, mix: Mix | None) -> None:
        matrix = np.eye(geometry.channels) if mix is None else np.array(mix)
        norm = 1.0 if mix is None else float(np.linalg.norm(matrix, 2)) or 1.0
        self._geometry, self._coupling, self._mix = geometry, coupling, matrix / norm
        self.unit = geometry.unit * norm

    def couple(self, components: Sequence[Component], factor: float = 1.0) -> list[Group]:
        """Return the groups that measure `components` of every mixed channel."""
        parts = range(self._geometry.parts)
        columns = [
            [self._spread(component, channel, part) for part in parts for component in components]
            for channel in range(len(self._mix))
        ]
        if self._coupling == "separate":
            return [Group([column], factor) for column in columns]
        if self._coupling == "frobenius" or 1 in (len(columns), len(components)):
            return [Group([[entry for column in columns for entry in column]], factor)]
        if len(parts) == 2:
            # The real matrix [[Re, -Im], [Im, Re]] has each complex singular value twice.
            half = len(components)
            columns += [[*map(_negate, column[half:]), *column[:half]] for column in columns]
            factor /= 2
        rows = [list(row) for row in zip(*columns, strict=True)]
        return [Group(min(rows, columns, key=len), factor)]

    def _spread(self, component: Component, channel: int, part: int) -> Component:
        mixed, measured = self._mix.shape
        taps = []
        for plane, axis, factor, ahead in component.taps:
            auxiliary = measured + (plane - 1) * mixed + channel
            sources = [(auxiliary, 1.0)] if plane else list(enumerate(self._mix[channel]))
            taps += [
                Tap(source * self._geometry.parts + part, axis, factor * share, ahead)
                for source, share in sources
                if share
            ]
        return Component(tuple(taps), component.reach, channel)


def _negate(component: Component) -> Component:
    taps = tuple(tap._replace(factor=-tap.factor) for tap in component.taps)
    return component._replace(taps=taps)
