"""The runs behind the results of Myers, Hennessy and Calvo-Schwarzwälder."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

from mol_stefan._solution import Solution
from mol_stefan._support.warning import diverted
from mol_stefan.models import Melting, Particle, RangeWarning, SeedCrystal, material

SUPERHEATS = (1, 10, 100)
NANO, LARGE = (1e-8, 1e-7), 1e-5
STOP = 0.02
REDUCED = ("quasi-steady", "quasi-steady-kinetic", "one-phase", "one-phase-uniform")
MEMORIES = ((0, 0), (10, 1), (1, 10), (10, 0))  # gamma and eta2
SEED_END = 100


class Gold(NamedTuple):
    """A particle. `variant` is a model, or "constant density"; `transfer` is h as a fraction of its maximum."""

    radius: float
    superheat: float
    variant: str = "two-phase"
    transfer: float = 1

    @property
    def particle(self) -> Particle:
        options: dict[str, Any] = {"model": self.variant}
        if self.variant == "constant density":
            options = {"constant_density": True}
        h = self.transfer * (material("gold").max_heat_transfer or 0)
        return Particle("gold", self.radius, self.superheat, h=h, **options)


class Runs(NamedTuple):
    particles: dict[Gold, Melting]
    seeds: dict[tuple[int, int], Solution]


def _particles() -> Iterable[Gold]:
    for superheat in SUPERHEATS:
        for variant in ("two-phase", "constant density"):
            yield from (Gold(radius, superheat, variant) for radius in (*NANO, LARGE))
            yield Gold(LARGE, superheat, variant, 1e-5)
        yield from (Gold(radius, superheat, variant) for radius in NANO for variant in REDUCED)


def run_all(progress: bool | None = None) -> Runs:
    """Solve every case. By default a progress bar shows on a terminal only."""
    from tqdm.auto import tqdm

    cases, runs = list(_particles()), Runs({}, {})
    hidden = None if progress is None else not progress
    with tqdm(total=len(cases) + len(MEMORIES), unit="run", leave=False, disable=hidden) as bar:
        with diverted(RangeWarning):  # How the reduced models fare out of range is the question.
            for case in cases:
                runs.particles[case] = case.particle.solve(STOP, rtol=1e-8)
                bar.update()
        for memory in MEMORIES:
            runs.seeds[memory] = SeedCrystal(10, *memory).solve(SEED_END)
            bar.update()
    return runs
