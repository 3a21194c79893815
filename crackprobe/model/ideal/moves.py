"""Joints worth trying next: lone welds, one more weld, one more crack, fewer of either, and fresh starts."""

from collections.abc import Iterator
from itertools import combinations, product

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.case.shapes import gap, margin
from crackprobe.inverse.contract import Trial, Values
from crackprobe.model.ideal.base import IdealModel
from crackprobe.model.ideal.joint import WELDS, Neck, necks_of, with_necks
from crackprobe.model.ideal.limits import merged, settled

# Like the search's, these constants were tuned on the reference cases and on benchmarks/slabs.py with seeds below 5000.
# By dimension, as an evaluation costs some 20 times more in 3D: the most welds, tries and trial sites along an axis
# where the data look and elsewhere.
MAX_WELDS, _TRIES, _SITES, _FAR_SITES = {2: 16, 3: 4}, {2: 6, 3: 2}, {2: 64, 3: 7}, {2: 16, 3: 4}
# In thicknesses: the radius of a first guess, by dimension, and of a trial weld; the length of a trial crack.
_FIRST_RADIUS, _TRIAL_RADIUS, _TRIAL_CRACK = {2: 2.0, 3: 1.2}, 0.15, 0.4
# In thicknesses: how far apart two trials are distinct, and the length below which a crack may be needless.
_DISTINCT, _SHORT_CRACK = 1.5, 2.0
# Long cracks to try inside a weld: their share of it, and their place in its radii.
_HOLLOWS = ((0.25, -0.5), (0.25, 0.0), (0.25, 0.5), (0.5, -0.25), (0.5, 0.0), (0.5, 0.25), (0.75, 0.0))
_RESTART_COUNTS = (5, 9, 16)


class WeldMoves:
    """The search's `Moves` for the welds of an ideal joint."""

    block = WELDS

    def __init__(self, model: IdealModel) -> None:
        self._model, self._slab, self._t = model, model.slab, model.thickness
        self.least, self.most = int(model.crossing), MAX_WELDS[self._slab.dimension]
        self.tries = _TRIES[self._slab.dimension]
        self._restarts = self.evenly_spaced(_RESTART_COUNTS)

    def starts(self) -> list[Trial]:
        lone = self.lone_welds(self._model.nominal, _FIRST_RADIUS[self._slab.dimension] * self._t)
        return [Trial(values, site / (2 * _DISTINCT * self._t)) for site, values in lone]

    def additions(self, values: Values) -> list[Trial]:
        t, necks = self._t, necks_of(values)

        def trial(values: Values, site: FloatArray, kind: float = 0.0) -> Trial:
            return Trial(values, np.append(site / (_DISTINCT * t), kind))

        if not necks:
            return [trial(lone, site) for site, lone in self.lone_welds(values, t / 2)]
        tiny = [Neck.round(site, _TRIAL_RADIUS * t) for site in self._sites(t)]
        free = [new for new in tiny if all(gap(new, neck) > 0.1 * t for neck in necks)]
        trials = [trial(settled(self._slab, values, [*necks, new]), new.middle) for new in free]
        for k, neck in enumerate(necks):
            trials += [trial(split, site) for site, split in self._splits(values, k)]
            if self._slab.dimension == 2:  # a short crack need not lead downhill to a long one
                trials += [
                    trial(long, neck.middle, 3 + 4 * length / neck.radii[0]) for length, long in self.hollows(values, k)
                ]
                trials += [trial(moved, tip, -2) for tip, moved in self._moved_tips(values, k)]
        return trials

    def leaps(self, values: Values) -> Iterator[Values]:
        """Keep only the ends of a long weld, which tends to swallow its neighbours. Then start afresh."""
        t, necks = self._t, necks_of(values)
        for k, neck in sorted(enumerate(necks), key=lambda numbered: -numbered[1].radii[-1]):
            if len(necks) < self.most and neck.radii[-1] > max(2.5 * t, 1.3 * neck.radii[:-1].sum()):
                yield self.cracked(values, k, 0.0, 2 * neck.radii[-1] - min(4 * t, neck.radii[-1]))
        while (restart := next(self._restarts, None)) is not None:
            yield restart

    def simplifications(self, values: Values, doubt: FloatArray, eager: bool) -> Iterator[Values]:
        """Drop a weld, or merge two across the crack between them."""
        necks, spreads = necks_of(values), doubt.max(axis=1) / np.sqrt(2)
        for neck, spread in zip(necks, spreads, strict=True):
            if neck.radii[0] < spread and len(necks) > self.least:
                yield with_necks(values, [kept for kept in necks if kept is not neck])
        for a, b in combinations(range(len(necks)), 2):
            neighbours = b == a + 1 or self._slab.dimension == 3
            if neighbours and gap(necks[a], necks[b]) < max(spreads[a] + spreads[b], eager * _SHORT_CRACK * self._t):
                others = [neck for k, neck in enumerate(necks) if k not in (a, b)]
                yield settled(self._slab, values, [merged(necks[a], necks[b]), *others])

    def lone_welds(self, values: Values, radius: float) -> list[tuple[FloatArray, Values]]:
        """Return many places, each with the joint that has one round weld there."""
        extent = self._slab.extent
        radius = min(radius, float(extent.min()) / 8)
        sites = [*self._sites(radius if self._slab.dimension == 3 else 1.5 * radius), 0 * extent]
        necks = [Neck.round(site, radius) for site in sites]
        return [(neck.middle, with_necks(values, [neck])) for neck in necks if margin(neck, extent) > 0.02 * radius]

    def hollows(self, values: Values, weld: int) -> Iterator[tuple[float, Values]]:
        """Yield lengths of a long crack inside a 2D weld, each with its joint."""
        radius = float(necks_of(values)[weld].radii[0])
        for share, place in _HOLLOWS:
            yield 2 * share * radius, self.cracked(values, weld, place * radius, 2 * share * radius)

    def cracked(self, values: Values, weld: int, s: float, crack: float) -> Values:
        """Return the joint with a crack across a weld, at `s` from its centre along its long axis."""
        necks = necks_of(values)
        neck = necks.pop(weld)
        radii, directions = np.linalg.eigh(neck.axes)
        for low, high in ((-radii[-1], s - crack / 2), (s + crack / 2, radii[-1])):
            half = (high - low) / 2
            axes = directions * np.append(np.minimum(radii[:-1], 1.5 * half), half) @ directions.T
            necks.append(Neck(neck.middle + directions[:, -1] * (low + high) / 2, axes))
        return settled(self._slab, values, necks)

    def _splits(self, values: Values, weld: int) -> Iterator[tuple[FloatArray, Values]]:
        """Yield places along a weld's long axis, each with the joint that a short crack there would leave."""
        neck = necks_of(values)[weld]
        radius, along = neck.radii[-1], np.linalg.eigh(neck.axes)[1][:, -1]
        count = int(np.clip(2 * radius / self._t, 1, 16)) if self._slab.dimension == 2 else 1
        for s in radius * np.linspace(-1, 1, count + 2)[1:-1]:
            crack = min(_TRIAL_CRACK * self._t, radius - abs(s), radius / 2)
            yield neck.middle + s * along, self.cracked(values, weld, s, crack)

    def _moved_tips(self, values: Values, weld: int) -> Iterator[tuple[FloatArray, Values]]:
        """Yield a 2D weld with a tip further out or in. Near a place where no current turns, both sides fit alike."""
        necks = necks_of(values)
        neck = necks.pop(weld)
        for side, step in product((-1, 1), min(self._t, neck.radii[0]) * np.array([-0.5, 0.5])):
            moved = Neck.round(neck.middle + side * step / 2, neck.radii[0] + step / 2)
            yield neck.middle + side * neck.radii, settled(self._slab, values, [*necks, moved])

    def evenly_spaced(self, counts: tuple[int, ...]) -> Iterator[Values]:
        """Yield rows of many small welds in 2D, from which the needless ones shrink away."""
        low, high = self._model.window
        for count in counts if self._slab.dimension == 2 else ():
            if (pitch := float(high[0] - low[0]) / count) > self._t:
                necks = [Neck.round(low + pitch * (k + 0.5), min(pitch / 4, self._t)) for k in range(count)]
                yield settled(self._slab, self._model.nominal, necks)

    def _sites(self, step: float) -> FloatArray:
        """Return places to try a weld: a grid where the data look, and a coarser one over the rest of the slab."""
        dimension, ends, (low, high) = self._slab.dimension, self._slab.extent / 2, self._model.window
        step *= 1 if dimension == 2 else 1.25

        def grid(low: FloatArray, high: FloatArray, most: int) -> FloatArray:
            counts = np.clip((high - low) / step, 3, most).astype(int)
            axes = [a + (b - a) * (np.arange(n) + 0.5) / n for a, b, n in zip(low, high, counts, strict=True)]
            return np.column_stack([axis.ravel() for axis in np.meshgrid(*axes)])

        low, high = np.maximum(low - step, -ends), np.minimum(high + step, ends)
        wide = grid(-ends, ends, _FAR_SITES[dimension])
        return np.vstack([grid(low, high, _SITES[dimension]), wide[((wide < low) | (wide > high)).any(axis=1)]])
