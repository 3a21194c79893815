"""What the data could not have shown: a weld where none was found, or a crack inside one."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from crackprobe.arrays import FloatArray
from crackprobe.case.shapes import Shape, rim
from crackprobe.inverse.contract import Values
from crackprobe.inverse.evidence import matched_filter
from crackprobe.inverse.hypotheses import Hypothesis, compare
from crackprobe.inverse.problem import Minimum
from crackprobe.inverse.search import complexity_penalty
from crackprobe.inverse.truncation import standard
from crackprobe.model.ideal.base import IdealModel
from crackprobe.model.ideal.joint import WELDS, Neck, necks_of, with_necks
from crackprobe.model.ideal.moves import WeldMoves

# A feature is sure to show once it is worth this many times the complexity penalty of a weld.
_SURE = 2.5
# The prior odds, against a sound weld, of each joint that is tried in its place. A weld has to prove that it is not
# half unfused, so such a joint is given high odds. A shorter crack has to show, which noise mimics in about one sound
# weld in a hundred.
_UNPROVEN, _CRACKED = 1 / 3, 1 / 300
# The spots of a ring, their diameter over the ring's, and how many ways it is turned.
_RING_SPOTS, _RING_WIDTH, _RING_TURNS = 6, 0.3, 3
# The tacks of a row, and the share of it that they fuse.
_ROW_TACKS, _ROW_SHARE = (3, 4), 1 / 3
# The lengths of crack that are tried beside a neighbour, as shares of what is left of the weld.
_RUNGS = np.linspace(0, 1, 17)[1:]


@dataclass(frozen=True)
class DetectionLimits:
    """What the data could not have shown: a weld at all, or so much of each being `hollow`."""

    notes: tuple[str, ...] = ()
    hollow: tuple[float, ...] = ()
    blind: bool = False


def detection_limits(model: IdealModel, best: Minimum) -> DetectionLimits:
    """Return the detection limits of a fit that explains its data."""
    if len(best.values[WELDS]):
        hollow, notes = _inner_cracks(model, best)
        return DetectionLimits((*model.notes, *notes), tuple(hollow))
    shows, notes = _unseen(model, best)
    return DetectionLimits((*model.notes, *notes), blind=not shows or bool(model.notes))


def _unseen(model: IdealModel, best: Minimum) -> tuple[bool, list[str]]:
    """For a fit without welds, tell whether one would have shown where the data look, and note where not."""
    low, high = model.window
    moves = WeldMoves(model)
    sites, lone = zip(*moves.lone_welds(best.values, model.thickness), strict=True)
    places, shows = np.array(sites), matched_filter(best, lone)[0] > _SURE * complexity_penalty(best, moves)
    size, inside = 2 * model.thickness, ((places >= low) & (places <= high)).all(axis=1)
    if shows[inside].sum() <= inside.sum() / 2:
        return False, [f"no weld shows, but these data would miss one of size {size:.3g} in most places"]
    if shows.all():
        return True, []
    ranges = (f"{name} = {x.min():.3g} to {x.max():.3g}" for name, x in zip("xy", places[shows].T, strict=False))
    return True, [f"these data would show a weld of size {size:.3g} only within {', '.join(ranges)}"]


def _inner_cracks(model: IdealModel, best: Minimum) -> tuple[list[float], list[str]]:
    """Return the length of each weld that is in doubt, and notes on the cracks that the data allow inside them.

    A short crack can hide in any weld. One counts if the data lean toward it, or if it takes half of the weld.
    """
    hollow, notes = [], []
    for number, neck in enumerate(necks_of(best.values), 1):
        lengths, joints = zip(*_unsound(model, best.values, number - 1), strict=True)
        strength, match = matched_filter(best, joints)
        longest = max(_plausible(lengths, _UNPROVEN, match - strength / 2), default=0.0)
        if likely := _plausible(lengths, _CRACKED, map(_log_evidence_if_fainter, strength.tolist(), match.tolist())):
            longest = max(longest, min(likely))
        hollow.append(longest if likely or longest >= max(neck.radii[0], model.thickness) else 0.0)
        if likely or longest >= model.thickness:
            counts = "it does not count toward a pass" if hollow[-1] else "nothing points to one, so none is deducted"
            notes.append(
                f"weld {number}: the data {'hint at' if likely else 'cannot rule out'} an unfused part of "
                f"{longest:.2g} within its size; {counts}"
            )
    return hollow, notes


def _plausible(lengths: Iterable[float], odds: float, log_evidence: Iterable[float]) -> list[float]:
    """Return those unfused `lengths` that stay plausible beside a sound weld, whose log evidence is 0."""
    unsound = (Hypothesis("unfused", odds, log, length) for length, log in zip(lengths, log_evidence, strict=True))
    return [found.outcome for found in compare([Hypothesis("sound", 1.0, 0.0, 0.0), *unsound]) if found.outcome]


def _log_evidence_if_fainter(strength: float, match: float) -> float:
    """A shorter crack in the same place leaves a share a of the mark. So average exp(a match - a^2 strength / 2)."""
    root = max(strength, 1e-20) ** 0.5
    return (match / root) ** 2 / 2 + np.log(np.sqrt(2 * np.pi) / root) + standard(-match / root, root - match / root)[0]


def _unsound(model: IdealModel, values: Values, weld: int) -> Iterator[tuple[float, Values]]:
    """Yield unfused lengths inside a weld, each with its joint: one crack, a row of tacks, or a ring of spots."""
    others = necks_of(values)
    neck = others.pop(weld)
    radius = float(neck.radii[0])

    def spots(places: FloatArray, width: float) -> Values:
        middles = neck.middle + (1 - width) * places @ neck.axes
        return with_necks(values, [*others, *(Neck.round(middle, width * radius) for middle in middles)])

    if model.slab.dimension == 2:
        yield from WeldMoves(model).hollows(values, weld)
        for count in _ROW_TACKS:
            yield 2 * (1 - _ROW_SHARE) * radius, spots(np.linspace(-1, 1, count)[:, None], _ROW_SHARE / count)
    else:
        for turn in np.linspace(0, 2 * np.pi, _RING_SPOTS * _RING_TURNS, endpoint=False).reshape(-1, _RING_TURNS).T:
            yield 2 * (1 - 2 * _RING_WIDTH) * radius, spots(np.column_stack([np.cos(turn), np.sin(turn)]), _RING_WIDTH)


def neighbours_share(model: IdealModel, best: Minimum, weld: int, neighbour: Shape, spot: FloatArray) -> float:
    """Return how much of a weld may be a `neighbour` that it has run into, or a crack between that and the `spot`."""
    neck, moves = necks_of(best.values)[weld], WeldMoves(model)
    radius, along = neck.radii[-1], np.linalg.eigh(neck.axes)[1][:, -1]
    side = 1.0 if (neighbour.middle - spot) @ along > 0 else -1.0
    edge = float(np.clip(np.min(side * (rim(neighbour) - neck.middle) @ along), -0.9 * radius, 0.9 * radius))
    lengths = _RUNGS * (edge + radius)
    joints = [moves.cracked(best.values, weld, side * (edge - length / 2), length) for length in lengths[:-1]]
    strength, match = matched_filter(best, joints)
    longest = max(_plausible(lengths[:-1], _UNPROVEN, match - strength / 2), default=0.0)
    return float(radius - edge + longest + lengths[0])
