"""The experiments of Hauptmann, Ikehata, Itou and Siltanen, and the tips that their Table 1 gives."""

from dataclasses import dataclass

from crackprobe.case import Case

type Tips = tuple[float | None, float | None]

SPOTS, TARGET, NOISE = (-1.25, 1.25), 1.5, 2e-4
_SLAB = {"length": 8.0, "thickness": 0.18, "opening": 0.04, "conductivity": 1.0}
_FINISHED_LEFT = (-2.25, -0.4)


@dataclass(frozen=True)
class Stage:
    """A weld at one moment: its true tips, and the published ones from clean and from noisy data."""

    name: str
    spot: float
    true: tuple[float, float]
    clean: Tips
    noisy: Tips

    @property
    def case(self) -> Case:
        """The specimen. At the right-hand spot the left weld is already finished."""
        spans = [_FINISHED_LEFT, self.true] if self.spot > 0 else [self.true]
        return nominal_case().updated({"weld": [{"span": span} for span in spans], "noise": None})


STAGES = (
    Stage("left start", SPOTS[0], (-1.50, -1.00), (-1.40, -1.00), (-1.50, None)),
    Stage("left middle", SPOTS[0], (-1.75, -0.80), (-1.65, -0.85), (-1.75, -0.75)),
    Stage("left end", SPOTS[0], _FINISHED_LEFT, (-2.15, -0.45), (-2.15, -0.45)),
    Stage("right start", SPOTS[1], (1.00, 1.50), (1.05, 1.35), (None, 1.45)),
    Stage("right middle", SPOTS[1], (0.75, 1.70), (0.90, 1.55), (0.75, 1.65)),
    Stage("right end", SPOTS[1], (0.25, 2.10), (0.35, 1.90), (0.20, 1.90)),
)


def nominal_case() -> Case:
    """Return what the paper's inversion knows: the slab exactly, the drive and the noise level."""
    exact = {"thickness": 0.0, "opening": 0.0, "conductivity": 0.0}
    return Case.from_dict({"slab": _SLAB, "drive": {"sine": 3}, "noise": {"relative": NOISE}, "tolerance": exact})
