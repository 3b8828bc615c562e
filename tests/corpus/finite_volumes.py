"""Reference values for the cases that have no formula, from second-order finite volumes under SciPy's LSODA.

Nothing here uses mol-stefan. Each function takes a count of cells, and `extrapolated` takes the limit.
"""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq


def extrapolated(compute, cells):
    """Richardson's limit of `compute` over 1, 2 and 4 times `cells`, without the errors of orders 2 and 4."""
    coarse, middle, fine = (compute(factor * cells) for factor in (1, 2, 4))
    rough, better = (4 * middle - coarse) / 3, (4 * fine - middle) / 3
    return (16 * better - rough) / 15


def final_state(rate, first, end, bandwidth=1):
    run = solve_ivp(rate, (0, end), first, "LSODA", [end], rtol=1e-11, atol=1e-13, lband=bandwidth, uband=bandwidth)
    assert run.success, run.message
    return run.y[:, -1]


def means(values):
    return (values[1:] + values[:-1]) / 2


def differences(inner_faces):
    """The change across each cell of something that is zero on the two outer faces."""
    return np.diff(inner_faces, prepend=0, append=0)


def node_volumes(length, cells):
    """The volumes around equally spaced nodes, of which the first and last lie on the ends."""
    volumes = np.full(cells + 1, length / cells)
    volumes[[0, -1]] /= 2
    return volumes


# A drying colloid


def colloid_diffusivity(fraction):
    return (1 - fraction) ** 6.55 / 0.64 / (1 - fraction / 0.64) ** 2 / 100


def colloid_fraction(cells):
    """The fraction of particles at t = 0.66, five eighths of the way up the film. The cells shrink with the film."""
    volumes, faces = node_volumes(1, cells), (np.arange(cells) + 0.5) / cells

    def rate(time, content):
        height = 1 - time
        fraction = content / height
        on_faces, slope = means(fraction), np.diff(fraction) * cells / height
        return differences(colloid_diffusivity(on_faces) * slope - faces * on_faces) / volumes

    return final_state(rate, np.full(cells + 1, 0.1), 0.66)[5 * cells // 8] / (1 - 0.66)


# Carbon in steel, in micrometres and seconds. The functions take `exp` and `log` from NumPy or from SymPy.

KELVIN, FIRST_CARBON, MARTENSITE_WIDTH, AUSTENITE_WIDTH = 648.15, 0.0334414, 0.5, 0.66
RT = 8.3144598 * KELVIN
MARTENSITE_DIFFUSIVITY = 2e6 * np.exp(-10115 / KELVIN + 0.5898 * (1 + 2 / np.pi * np.arctan(1.4985 - 15309 / KELVIN)))


def austenite_diffusivity(carbon, exp=np.exp):
    sites = carbon / (1 - carbon)
    activation = (1 / KELVIN - 2.221e-4) * (17767 - 26436 * sites)
    return 4.53e5 * (1 + sites * (1 - sites) * 8339.9 / KELVIN) * exp(-activation)


def martensite_potential(carbon, log=np.log):
    return RT * log(carbon) + 75959 + 33988 * carbon + 36616 * carbon**2


def austenite_potential(carbon, log=np.log):
    return RT * log(carbon) + 31981 + 77719 * carbon + 63117 * carbon**2 + 148113 * carbon**3


def interface_carbon(cells):
    """The carbon in the austenite at the interface, after a second.

    One volume straddles the interface. Its unknown is its mean carbon, which equal potentials share between its halves.
    """
    left, right = node_volumes(MARTENSITE_WIDTH, cells), node_volumes(AUSTENITE_WIDTH, cells)
    volumes = np.concatenate([left[:-1], [left[-1] + right[0]], right[1:]])

    def shared(mean):
        def rest(low):
            return (mean * volumes[cells] - low * left[-1]) / right[0]

        low = brentq(lambda c: martensite_potential(c) - austenite_potential(rest(c)), 1e-9, mean, xtol=1e-18)
        return low, rest(low)

    def rate(_, carbon):
        low, high = shared(carbon[cells])
        martensite, austenite = np.append(carbon[:cells], low), np.append(high, carbon[cells + 1 :])
        in_martensite = MARTENSITE_DIFFUSIVITY * np.diff(martensite) / MARTENSITE_WIDTH
        in_austenite = austenite_diffusivity(means(austenite)) * np.diff(austenite) / AUSTENITE_WIDTH
        return differences(cells * np.concatenate([in_martensite, in_austenite])) / volumes

    return shared(final_state(rate, np.full(volumes.size, FIRST_CARBON), 1)[cells])[1]


# A growing cell


def activation(active, inactive):
    return inactive * (0.067 + active**2 / (1 + active**2)) - active


def cell_growth(cells):
    """The length that the cell has gained at t = 200. With a multiple of ten cells, a face lies on the first step."""
    faces = np.linspace(0, 1, cells + 1)

    def on_faces(values):
        return means(np.pad(values, 1, mode="edge"))

    def rate(_, state):
        active, inactive, stretch = state.reshape(-1, 3).T
        velocity, source = 0.001 * faces * on_faces(active), activation(active, inactive)

        def transport(protein, diffusivity):
            diffusing = differences(diffusivity * np.diff(protein) * cells / means(stretch))
            return (diffusing - np.diff(velocity * on_faces(protein))) * cells / stretch

        rates = transport(active, 0.001) + source, transport(inactive, 0.1) - source, np.diff(velocity) * cells
        return np.column_stack(rates).ravel()

    first = np.column_stack([np.where(means(faces) < 0.9, 0.1, 2), np.full(cells, 1.97), np.ones(cells)])
    return final_state(rate, first.ravel(), 200, bandwidth=5)[2::3].mean() - 1


# Melting behind a coating


def melted_depth(cells):
    """How far a front has moved at t = 1, if it starts at x = 1 behind liquid at 0, and the wall is held at 1."""
    places = np.linspace(0, 1, cells + 1)

    def rate(_, state):
        temperature, width = np.concatenate([[1], state[:-1], [0]]), state[-1]
        slope = np.diff(temperature) * cells / width
        speed = -slope[-1] / (1 + temperature[-2] / 2)  # The heat balance of the half cell at the front.
        return np.append(np.diff(slope) * cells / width + speed * places[1:-1] * means(slope), speed)

    return final_state(rate, np.append(np.zeros(cells - 1), 1), 1, bandwidth=None)[-1] - 1
