"""The Kelvin-transformed enclosure method of Hauptmann, Ikehata, Itou and Siltanen."""

from crackprobe.kelvin.probing import probe
from crackprobe.kelvin.profile import Gap, Profile
from crackprobe.kelvin.rim import ProbeMap
from crackprobe.kelvin.theory import ideal_profile, probing_function

__all__ = ["Gap", "ProbeMap", "Profile", "ideal_profile", "probe", "probing_function"]
